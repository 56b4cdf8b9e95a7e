"""Runs the console as a process, on a plain port and on one with TLS."""

import asyncio
import socket
from contextlib import AsyncExitStack

from dispatch_console.api import new_client
from dispatch_console.settings import ConsoleSettings
from dispatch_console.site import application
from dispatch_console.voice.desks import Desks
from epdt.net.loop import new_loop
from epdt.net.ports import ANY
from epdt.net.udp import bound
from epdt.node import logs
from epdt.node.certificate import Certificate, self_signed
from epdt.node.serving import serve, stop_event
from epdt.wire.errors import SetupError


def run(settings: ConsoleSettings, tied: bool) -> None:
    logs.configure(settings.log)
    with asyncio.Runner(loop_factory=new_loop) as runner:
        runner.run(_serve(settings, tied))


async def _serve(settings: ConsoleSettings, tied: bool) -> None:
    log, stop = logs.logger(node="console"), stop_event(tied)
    async with AsyncExitStack() as stack:

        def listen(port: int, purpose: str) -> socket.socket:
            return stack.enter_context(bound(socket.SOCK_STREAM, (settings.bind, port), purpose))

        plain = listen(settings.http.port, "http.port")
        secure = listen(settings.secure.port, "secure.port")
        (certificate := _certificate(settings)).check()
        client = await stack.enter_async_context(new_client())
        desks = Desks(settings, log)
        stack.push_async_callback(desks.close)
        app = application(settings, client, desks, log)
        await stack.enter_async_context(app.router.lifespan_context(app))
        log.info("serving", bind=settings.bind, port=settings.http.port)
        await asyncio.gather(
            serve(app, plain, stop, websockets=True),
            serve(app, secure, stop, certificate, websockets=True),
        )
        log.info("stopping")


def _certificate(settings: ConsoleSettings) -> Certificate:
    """A browser gives its microphone to another machine's page only over HTTPS."""
    if own := settings.secure.certificate:
        return Certificate(own, settings.secure.key or own)
    folder = settings.data_dir / "console"  # apart from a Center's
    try:
        for each in (settings.data_dir, folder):
            each.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(f"cannot use {folder}: {error.strerror}") from None
    hosts = {"127.0.0.1", settings.bind, settings.advertise or ANY} - {ANY}
    return self_signed(folder, hosts)
