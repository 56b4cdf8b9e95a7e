"""`GET /api/events`: what happens, as it happens, in server-sent events."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, nullcontext

from fastapi import APIRouter, HTTPException
from fastapi.responses import StreamingResponse

from epdt.node.journal import Event, Journal

MAX_LISTENERS = 32
MAX_UNREAD = 10_000  # events for one listener
_KEEP_ALIVE_SECONDS = 15

Gathering = Callable[[], AbstractAsyncContextManager[object]]  # has peers' events come too


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


def event_routes(journal: Journal, gathering: Gathering = nullcontext) -> APIRouter:
    router = APIRouter(tags=["records"])

    @router.get("/events", response_class=_EventStream)
    async def follow_events() -> _EventStream:
        """Each `data` line is a JSON object with `event` and `time`. The first event is `ready`."""
        if len(journal.listeners) >= MAX_LISTENERS:
            raise HTTPException(503, f"{MAX_LISTENERS} streams are open already")
        return _EventStream(stream(journal, gathering), headers={"Cache-Control": "no-store"})

    return router


async def stream(journal: Journal, gathering: Gathering) -> AsyncIterator[str]:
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
            while len(unread) <= MAX_UNREAD and not journal.closed:
                alarm = asyncio.get_running_loop().call_later(_KEEP_ALIVE_SECONDS, arrived.set)
                try:
                    await arrived.wait()
                finally:
                    alarm.cancel()
                arrived.clear()
                if len(unread) <= MAX_UNREAD:
                    events, unread[:] = unread[:], []
                    yield "".join(map(_written, events)) or ":\n\n"
            if not journal.closed:
                yield _written(Event({"event": "overflow"}))
    finally:
        journal.listeners.remove(take)


def _written(event: Event) -> str:
    return f"event: {event.fields['event']}\ndata: {json.dumps(event.fields)}\n\n"
