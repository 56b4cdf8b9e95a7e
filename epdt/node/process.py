"""Runs one node as a process: its store, its loop, its HTTP port and its signals."""

import asyncio
import gc
import socket
from collections.abc import Callable
from contextlib import AsyncExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

from epdt.net.loop import new_loop
from epdt.net.ports import Network
from epdt.net.udp import UdpNetwork, bound
from epdt.node import garbage, http, logs
from epdt.node.access.logins import Logins
from epdt.node.alarms.alarms import AlarmKind
from epdt.node.duty import Duty
from epdt.node.http import Node
from epdt.node.journal import Journal
from epdt.node.kit import Kit
from epdt.node.ledger_file import FileLedger
from epdt.node.logs import Logger
from epdt.node.metrics import Metrics
from epdt.node.recording.running import recording
from epdt.node.serving import serve, stop_event
from epdt.node.settings import NodeSettings
from epdt.node.stopping import Drains, limit_the_stop
from epdt.store.history import Fix, Record
from epdt.store.store import Store
from epdt.wire.errors import SetupError

API_TOKEN = "api-token"  # its name among the store's secrets

Builder = Callable[[Kit], Node]


def open_store(settings: NodeSettings) -> Store:
    url = settings.database.get_secret_value() if settings.database else None
    return Store.open(settings.data_dir, url)


def stored_kit(network: Network, store: Store, log: Logger) -> Kit:
    metrics = Metrics()

    def keep(item: Record | Fix) -> None:
        if not store.history.keep(item):
            metrics.dropped("unwritten_record")

    def synced(fault: SetupError | None) -> None:
        if fault:
            kit.alarms.set(AlarmKind.DATABASE, why=str(fault))
        else:
            kit.alarms.clear(AlarmKind.DATABASE)

    kit = Kit(network, store.directory(), store.secret, log, metrics, Journal(keep), store.refresh)
    store.watchers.append(synced)
    return kit


def run(
    name: str,
    settings: NodeSettings,
    store: Store,
    build: Builder,
    tied: bool,
    *,
    may_pair: bool = False,
) -> None:
    """Serve until SIGINT or SIGTERM. A `tied` node also stops when its standard input closes."""
    if settings.cluster.nats and not may_pair:
        raise SetupError("setting cluster: only a switch or a Center can have a standby")
    logs.configure(settings.log)
    with asyncio.Runner(loop_factory=new_loop) as runner:
        runner.run(_run(name, settings, store, build, tied))
    gc.freeze()  # else Python scans the whole heap on its way out, which delays the stop


async def _run(name: str, settings: NodeSettings, store: Store, build: Builder, tied: bool) -> None:
    async def limit() -> None:
        await stop.wait()
        limit_the_stop(log, tied=tied)

    log, stop = logs.logger(node=name), stop_event(tied)
    serve_node = partial(_serve, name, settings, store, build, log)
    limiting = asyncio.create_task(limit())
    if settings.cluster.nats:
        try:
            from epdt.node.cluster.member import run_in_pair
        except ModuleNotFoundError as error:
            raise SetupError(f"setting cluster: {error}; pip install '.[cluster]'") from None
        await run_in_pair(name, settings.cluster, store, log, serve_node=serve_node, stop=stop)
    else:
        await serve_node(Duty(UdpNetwork(paced=True), stop))
    await limiting


async def _serve(
    name: str, settings: NodeSettings, store: Store, build: Builder, log: Logger, duty: Duty
) -> None:
    def carry_on(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        kit.metrics.errors.inc()
        kit.log.error("internal error", where=context["message"], exc_info=context.get("exception"))

    kit, stop = stored_kit(duty.network, store, log), duty.stop
    asyncio.get_running_loop().set_exception_handler(carry_on)
    async with AsyncExitStack() as stack:

        def listen(port: int, purpose: str) -> socket.socket:
            return stack.enter_context(bound(socket.SOCK_STREAM, (settings.bind, port), purpose))

        listener = listen(settings.http.port, "http.port")
        await stack.enter_async_context(recording(name, kit, settings, store))
        file = settings.data_dir / f"{name}.ledger"
        ledger = duty.ledger or stack.enter_context(closing(FileLedger(file, kit.alarms)))
        kit = replace(kit, ledger=ledger)
        node = stack.enter_context(closing(build(kit)))
        app = http.application(name, node, kit.metrics, store.secret(API_TOKEN), Logins(kit, store))
        http.warm_up(app)
        servers = [partial(serve, duty.guard(app), listener, stop)]
        if isinstance(node, http.ServesHttps):
            secure, port, certificate = node.https()
            certificate.check()
            listener = listen(port, "https.port")
            servers.append(partial(serve, duty.guard(secure), listener, stop, certificate))
        stack.enter_context(closing(garbage.Collector()))
        stack.enter_context(closing(kit.pulse.start()))
        following = asyncio.create_task(store.run())
        following.add_done_callback(lambda task: stop.set())
        kit.log.info("serving", bind=settings.bind, subscribers=len(kit.directory.subscribers))
        serving = asyncio.gather(*(server() for server in servers))
        serving.add_done_callback(lambda future: stop.set())
        duty.started(kit)
        await stop.wait()
        kit.journal.close()
        if isinstance(node, Drains) and duty.holds():
            await node.drain()
        await serving
        kit.log.info("stopping")
        if following.done():
            following.result()
        following.cancel()
