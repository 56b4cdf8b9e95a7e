"""A request that still waits when its node stops is told so. uvicorn would answer 500."""

import asyncio

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

WHY = "the node has stopped before the outcome was known"


def answering_at_stop(app: ASGIApp, stop: asyncio.Event) -> ASGIApp:
    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        begun = False

        async def sending(message: Message) -> None:
            nonlocal begun
            begun = True
            await send(message)

        try:
            await app(scope, receive, sending)
        except asyncio.CancelledError:
            if begun or scope["type"] != "http" or not stop.is_set():
                raise
            await JSONResponse({"detail": WHY}, 503)(scope, receive, send)

    return serve
