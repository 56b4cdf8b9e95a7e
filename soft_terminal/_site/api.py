"""Lets a user make a simulated radio talk."""

from collections.abc import Mapping

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel

from epdt.wire.errors import shown
from soft_terminal._errors import TerminalError
from soft_terminal._site.radio import Radio


class Spoken(BaseModel):
    call: int
    frames: int


def radio_routes(radios: Mapping[str, Radio]) -> APIRouter:
    router = APIRouter()

    @router.post("/radios/{number}/talk")
    async def talk(number: str, group: str | None = None) -> Spoken:
        """Say the speech clip to a group: by default the radio's working group."""
        if number not in radios:
            raise HTTPException(404, f"this site has no radio {shown(number)}")
        radio = radios[number]
        group = group or next(iter(radio.user.groups), "")
        try:
            call = radio.current_call
            if call is None or call.group != group:
                call = await radio.call(group, floor=False)
            if call.has_floor:
                raise TerminalError("the radio is talking already")
            return Spoken(call=call.id, frames=len(await call.say()))
        except TerminalError as error:
            raise HTTPException(409, str(error)) from None

    return router
