"""The trace of a call or a number."""

import asyncio
import base64
import json
from collections.abc import AsyncIterator, Hashable
from functools import cache
from math import inf
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, Field

from epdt.net.ports import ANY, Address, Network, written
from epdt.node.access.visitor import Admin
from epdt.node.journal import iso
from epdt.node.kit import Kit
from epdt.node.openapi import Time, files
from epdt.node.trace.reading import read
from epdt.node.trace.search import Hit, Pace, Search, Wanted, thread_of
from epdt.wire import pcap
from epdt.wire.numbers import Number

MAX_MESSAGES = 5000
MAX_WAITING = 8  # searches. They take turns, since each may hold a ring's worth of old pages


class Found(BaseModel):
    oldest: str | None = Field(description="How far back the trace reaches")
    total: int = Field(description="Before the limit")
    messages: list[dict[str, object]]


def trace_routes(kit: Kit) -> APIRouter:
    router = APIRouter(tags=["trace"])
    turn, places = asyncio.Lock(), asyncio.Semaphore(MAX_WAITING)

    @router.get(
        "/trace", response_model=Found, responses={200: {"content": files(pcap.MEDIA_TYPE)}}
    )
    async def get_trace(
        visitor: Admin,
        call: Annotated[int | None, Query(ge=0, lt=2**32, description="An OnlineCallID")] = None,
        number: Annotated[str | None, Query(description="A user or a group")] = None,
        since: Time = None,
        until: Time = None,
        heartbeats: bool = False,
        limit: Annotated[int, Query(ge=1, le=MAX_MESSAGES)] = 500,
        form: Annotated[Literal["json", "pcap"], Query(alias="format")] = "json",
    ) -> Response:
        """This node's SIP, pSIP and TBCP for one call or number, with credentials masked."""
        if (call is None) == (number is None):
            raise HTTPException(422, "give either call or number")
        if not kit.trace.on:
            raise HTTPException(409, "this node keeps no trace: trace.megabytes is 0")
        if places.locked():
            raise HTTPException(429, f"{MAX_WAITING} searches of the trace are under way")
        times = (since.timestamp() if since else -inf, until.timestamp() if until else inf)
        wanted = Wanted(call, None if number is None else Number(number), *times, heartbeats, limit)
        async with places, turn:
            search = Search(kit.trace, wanted)
            hits, total = await search.run()
            messages = _messages(hits, kit.network)
            if form == "pcap":
                frames = [bytes(frame) async for frame, _ in messages]
                name = f'attachment; filename="trace-{wanted.number or call}.pcap"'
                headers = {"Content-Disposition": name}
                return Response(b"".join((pcap.HEADER, *frames)), 200, headers, pcap.MEDIA_TYPE)
            # Written one by one, since the whole in one step would hold the loop.
            views = [json.dumps(view).encode() async for _, view in messages]
            oldest = json.dumps(search.oldest and iso(search.oldest)).encode()
            body = b'{"oldest":%b,"total":%d,"messages":[%b]}' % (oldest, total, b",".join(views))
            return Response(body, media_type="application/json")

    return router


async def _messages(
    hits: list[Hit], network: Network
) -> AsyncIterator[tuple[pcap.Frame, dict[str, object]]]:
    pace, our_host = Pace(), cache(network.source_for)
    users: dict[Address, str] = {}  # for a message that does not say whose it is
    latest: dict[Hashable, Hashable] = {}
    for entry, refused in hits:
        await pace()
        reading, thread = read(entry, refused=refused), thread_of(entry)
        protocol = entry.carrier if entry.carrier in ("pSIP", "TBCP") else "SIP"
        transport = entry.carrier if protocol == "SIP" else "UDP"
        # The same TBCP is news again once another has come between.
        content = (entry.sent, reading.content)
        key = (entry.remote, thread, None if protocol == "TBCP" else content)
        repeat, latest[key] = latest.get(key) == content, content
        if reading.party:
            users[entry.remote] = reading.party
        host, port = entry.local
        local = (our_host(entry.remote[0]) if host == ANY else host, port)
        ours = {"address": written(local), "role": "node", "name": None}
        theirs = {"address": written(entry.remote), "role": "user", "name": users.get(entry.remote)}
        if protocol == "pSIP":
            theirs |= {"role": "peer", "name": entry.about}
        ends = (local, entry.remote) if entry.sent else (entry.remote, local)
        malformed = reading.fault is not None
        yield (
            pcap.Frame(entry.time, protocol, transport, *ends, reading.data, malformed),
            {
                "time": iso(entry.time),
                "seconds": entry.time,
                "protocol": protocol,
                "transport": transport,
                "from": ours if entry.sent else theirs,
                "to": theirs if entry.sent else ours,
                "dialog": thread and thread[1][:128].decode(errors="backslashreplace"),
                "summary": reading.summary,
                "repeat": repeat,
                "fault": reading.fault,
                "text": reading.text,
                "data": base64.b64encode(reading.data).decode(),
            },
        )
