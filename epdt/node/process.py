"""Runs one node as a process: its store, its loop, its HTTP port and its signals."""

import asyncio
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import closing
from typing import Any

from epdt.net.loop import new_loop
from epdt.net.udp import UdpNetwork, bound
from epdt.node import garbage, http, logs
from epdt.node.http import Node
from epdt.node.kit import Kit
from epdt.node.settings import NodeSettings
from epdt.store.store import Store

API_TOKEN = "api-token"  # its name among the store's secrets

Builder = Callable[[Kit], Node]


def open_store(settings: NodeSettings) -> Store:
    url = settings.database.get_secret_value() if settings.database else None
    return Store.open(settings.data_dir, url)


def run(name: str, settings: NodeSettings, store: Store, build: Builder, tied: bool) -> None:
    """Serve until SIGINT or SIGTERM. A `tied` node also stops when its standard input closes."""
    logs.configure(settings.log)
    kit = Kit(UdpNetwork(paced=True), store.directory(), store.secret, logs.logger(node=name))
    with asyncio.Runner(loop_factory=new_loop) as runner:
        runner.run(_serve(name, settings, kit, store, build, tied))


async def _serve(
    name: str, settings: NodeSettings, kit: Kit, store: Store, build: Builder, tied: bool
) -> None:
    def carry_on(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        kit.metrics.errors.inc()
        kit.log.error("internal error", where=context["message"], exc_info=context.get("exception"))

    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    loop.set_exception_handler(carry_on)
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    if tied:
        loop.add_reader(sys.stdin.fileno(), stop.set)
    listener = bound(socket.SOCK_STREAM, (settings.bind, settings.http.port), "http.port")
    with listener, closing(build(kit)) as node, closing(garbage.Collector()):
        app = http.application(name, node, kit.metrics, store.secret(API_TOKEN))
        following = asyncio.create_task(store.run())
        following.add_done_callback(lambda task: stop.set())
        kit.log.info("serving", bind=settings.bind, subscribers=len(kit.directory.subscribers))
        await http.serve(app, listener, stop)
        kit.log.info("stopping")
        if following.done():
            following.result()
        following.cancel()
