"""The donor's state, in the gateway's API."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter
from pydantic import BaseModel, Field

from epdt.node.access.visitor import Anyone


class RadioView(BaseModel):
    up: bool
    why: str | None = Field(description="It is down")
    group: str
    number: str = Field(description="The donor's own")
    transmitting: bool
    receiving: bool
    caller: str | None = Field(description="Who is being received")
    radios: dict[str, int] = Field(description="Each number's ID on the air")
    faults: dict[str, int] = Field(description="Since the start, by kind")
    facts: dict[str, Any] = Field(description="What the donor says of itself")


def radio_routes(view: Callable[[], RadioView]) -> APIRouter:
    router = APIRouter(tags=["radio"])

    @router.get("/radio")
    async def get_radio(visitor: Anyone) -> RadioView:
        """The donor radio. It is in the sight of whoever sees the bridged group."""
        radio = view()
        visitor.check_sees(radio.group)
        radio.radios = {n: air_id for n, air_id in radio.radios.items() if visitor.sees(n)}
        radio.caller = radio.caller if visitor.sees(radio.caller) else None
        return radio

    return router
