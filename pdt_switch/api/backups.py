"""Backup and restore."""

from fastapi import APIRouter

from epdt.node.kit import Kit
from epdt.store.store import Store
from pdt_switch.desk import Desk


def backup_routes(kit: Kit, desk: Desk, store: Store) -> APIRouter:
    return APIRouter()
