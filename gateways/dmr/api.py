"""Radio check, call alert, remote monitor, kill and revive (7.9), in the gateway's API."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, Path
from pydantic import BaseModel

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Anyone, Forbidden
from epdt.node.kit import Kit
from epdt.store.directory import Permission
from epdt.store.operators import Role
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, integer, shown
from epdt.wire.numbers import Number
from gateways.dmr.commands import MAX_ID
from gateways.dmr.driver import Driver
from gateways.dmr.settings import DmrSettings
from gateways.radio.roll import radios_behind

Function = Literal["check", "alert", "monitor", "kill", "revive"]

BY_ID = "id:"
_NEEDS = {
    "check": Permission.LOCATE,
    "alert": Permission.PRIVATE_CALL,
    "monitor": Permission.AMBIENT,
    "kill": Permission.STUN,
    "revive": Permission.STUN,
}


class RemoteView(BaseModel):
    radio: str
    id: int
    function: Function
    confirmed: bool


def remote_routes(kit: Kit, settings: DmrSettings, driver: Driver) -> APIRouter:
    router, desk = APIRouter(tags=["radio"]), Desk(kit)

    def air_id_of(radio: str) -> int:
        if radio.startswith(BY_ID):
            if air_id := integer(radio.removeprefix(BY_ID), "the ID", MAX_ID):
                return air_id
            raise Malformed("no radio has the ID 0")
        try:
            number = Number(radio)
        except Malformed as error:
            raise Malformed(f"{error}; an ID on the air is written as {BY_ID}1001") from None
        if air_id := radios_behind(kit.directory, settings).get(number, 0):
            return air_id
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"{shown(radio)} is not behind this gateway")

    @router.post("/radios/{radio}/{function}")
    async def order_radio(
        radio: Annotated[str, Path(description="Its number, or `id:1001` for its ID on the air")],
        function: Function,
        visitor: Anyone,
        dispatcher: str | None = None,
    ) -> RemoteView:
        """Answers once the radio has confirmed it. The directory's state does not change."""
        number = None if radio.startswith(BY_ID) else radio
        if number is None and visitor.role is not Role.ADMIN:
            raise Forbidden("only an administrator may name a radio by its ID")
        by = visitor.acting_as(dispatcher)
        with desk.action(f"dmr_{function}", number, by, _NEEDS[function]) as detail:
            detail["radio_id"] = air_id = air_id_of(radio)
            results: asyncio.Queue[Refusal | None] = asyncio.Queue()
            driver.remote(air_id, function, results.put_nowait)
            if refusal := await results.get():
                raise refusal
        return RemoteView(radio=radio, id=air_id, function=function, confirmed=True)

    return router
