"""The management API's actions."""

import asyncio
from collections.abc import Mapping

from fastapi import APIRouter, HTTPException

from epdt.node.api import subscriber_or_404
from epdt.node.kit import Kit
from epdt.sip.responses import refusal_in
from epdt.wire import ptt
from epdt.wire.causes import Cause
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from epdt.wire.sip import Response
from pdt_switch.registration import Whereabouts


def action_routes(kit: Kit, registered: Mapping[Number, Whereabouts]) -> APIRouter:
    router = APIRouter()

    @router.post("/subscribers/{number}/kick", status_code=204)
    async def kick_off(number: str) -> None:
        """Have the Center deregister a terminal (eToC 9.1.3.2.3). It may register again."""
        user = subscriber_or_404(kit.directory, number)
        if user.number not in registered:
            raise HTTPException(409, f"{user.number} is not registered")
        link = registered[user.number].link
        order = ptt.header(Service.KICK_OFF, Cause=Cause.DEREGISTERED)
        replies: asyncio.Queue[Response | None] = asyncio.Queue()
        link.ask(link.request("PUBLISH", user.number, order), replies.put_nowait)
        reply = await replies.get()
        if reply is None:
            raise HTTPException(504, f"{link.name} has not answered")
        if not reply.ok:
            raise HTTPException(409, f"{link.name}: {refusal_in(reply)}")
        kit.log.info("kicked off", number=user.number)

    return router
