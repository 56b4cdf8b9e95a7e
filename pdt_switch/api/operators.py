"""Managing operators."""

from fastapi import APIRouter

from epdt.store.store import Store
from pdt_switch.desk import Desk


def operator_routes(desk: Desk, store: Store) -> APIRouter:
    return APIRouter()
