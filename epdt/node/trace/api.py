"""The trace of a call or a number."""

from fastapi import APIRouter

from epdt.node.kit import Kit


def trace_routes(kit: Kit) -> APIRouter:
    return APIRouter()
