"""Editing users and groups."""

from fastapi import APIRouter

from epdt.store.store import Store
from pdt_switch.desk import Desk


def directory_routes(desk: Desk, store: Store) -> APIRouter:
    return APIRouter()
