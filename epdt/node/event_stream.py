"""`GET /api/events`: what happens, as it happens, in server-sent events."""

import asyncio
import json
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, nullcontext

from fastapi import APIRouter, Depends, HTTPException
from fastapi.responses import StreamingResponse

from epdt.net.timer import now
from epdt.node.access.sight import Sight
from epdt.node.access.visitor import THE_TOKEN, Anyone, Lasting, Staying
from epdt.node.journal import Event, Journal

MAX_LISTENERS = 64
MAX_PER_OPERATOR = 16  # so that one's open pages cannot shut the others out
MAX_UNREAD = 10_000  # events for one listener
_KEEP_ALIVE_SECONDS = 15
_LOGIN_CHECK_SECONDS = 0.5

Gathering = Callable[[], AbstractAsyncContextManager[object]]  # has peers' events come too


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


def event_routes(journal: Journal, gathering: Gathering = nullcontext) -> APIRouter:
    router = APIRouter(tags=["records"])
    streams: Counter[str | None] = Counter()

    async def counted(visitor: Anyone) -> AsyncIterator[None]:
        if visitor.name and streams[visitor.name] >= MAX_PER_OPERATOR:
            raise HTTPException(503, f"{visitor.name} has {MAX_PER_OPERATOR} streams open already")
        streams[visitor.name] += 1
        try:
            yield
        finally:
            streams[visitor.name] -= 1

    @router.get("/events", response_class=_EventStream, dependencies=[Depends(counted)])
    async def follow_events(visitor: Staying) -> _EventStream:
        """Each `data` line is a JSON object with `event` and `time`. The first event is `ready`."""
        if len(journal.listeners) >= MAX_LISTENERS:
            raise HTTPException(503, f"{MAX_LISTENERS} streams are open already")
        return _EventStream(
            stream(journal, gathering, visitor), headers={"Cache-Control": "no-store"}
        )

    return router


async def stream(
    journal: Journal, gathering: Gathering, by_now: Lasting = lambda: THE_TOKEN
) -> AsyncIterator[str]:
    """It ends when the visitor's login does."""
    if (visitor := by_now()) is None:
        return
    sight = Sight(visitor)
    patience = _LOGIN_CHECK_SECONDS if visitor.login else _KEEP_ALIVE_SECONDS
    unread: list[Event] = []
    arrived = asyncio.Event()

    def take(event: Event) -> None:
        if len(unread) <= MAX_UNREAD:
            unread.append(event)
            arrived.set()

    journal.listeners.append(take)
    try:
        async with gathering():
            yield _written(Event({"event": "ready"}))
            spoke_at = now()
            while len(unread) <= MAX_UNREAD and not journal.closed:
                alarm = asyncio.get_running_loop().call_later(patience, arrived.set)
                try:
                    await arrived.wait()
                finally:
                    alarm.cancel()
                arrived.clear()
                if (visitor := by_now()) is None:
                    return
                if len(unread) <= MAX_UNREAD:
                    events, unread[:] = unread[:], []
                    shown = [event for event in events if sight.shows(visitor, event.fields)]
                    if shown or not visitor.login or now() >= spoke_at + _KEEP_ALIVE_SECONDS:
                        spoke_at = now()
                        yield "".join(map(_written, shown)) or ":\n\n"
            if not journal.closed:
                yield _written(Event({"event": "overflow"}))
    finally:
        journal.listeners.remove(take)


def _written(event: Event) -> str:
    return f"event: {event.fields['event']}\ndata: {json.dumps(event.fields)}\n\n"
