"""Serves an ASGI application on the process's own loop, until it is time to stop."""

import asyncio
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from epdt.node.certificate import Certificate
from epdt.node.cut_short import answering_at_stop

MAX_CONNECTIONS = 256


def stop_event(tied: bool) -> asyncio.Event:
    """Set at SIGINT or SIGTERM, and for a `tied` process when its standard input closes."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    if tied:
        loop.add_reader(sys.stdin.fileno(), stop.set)
    return stop


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The process handles signals itself."""
        yield


async def serve(
    app: ASGIApp,
    listener: socket.socket,
    stop: asyncio.Event,
    tls: Certificate | None = None,
    *,
    websockets: bool = False,
) -> None:
    config = uvicorn.Config(
        answering_at_stop(app, stop),
        log_config=None,
        log_level="error",
        access_log=False,
        lifespan="off",
        ws="auto" if websockets else "none",
        interface="asgi3",
        ssl_certfile=tls.file if tls else None,
        ssl_keyfile=tls.key if tls else None,
        proxy_headers=False,
        limit_concurrency=MAX_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await stop.wait()
    finally:
        server.should_exit = True
        await serving
