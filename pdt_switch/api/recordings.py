"""Searching and playing recordings."""

from fastapi import APIRouter

from epdt.node.kit import Kit
from epdt.store.store import Store
from pdt_switch.desk import Desk
from pdt_switch.settings import SwitchSettings


def recording_routes(kit: Kit, settings: SwitchSettings, desk: Desk, store: Store) -> APIRouter:
    return APIRouter()
