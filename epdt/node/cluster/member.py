"""A node's life in a pair: it stands by, takes over, serves, and steps down to stand by again."""

import asyncio
import gc
import socket
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, closing, contextmanager, suppress
from functools import partial
from time import monotonic

import fastapi.dependencies.models

from epdt.net.udp import UdpNetwork, bound
from epdt.node import garbage
from epdt.node.alarms.alarms import AlarmKind, Alarms
from epdt.node.cluster.fence import FencedNetwork, fenced_app
from epdt.node.cluster.jetstream import NotDone, Stream
from epdt.node.cluster.lease import Tenure
from epdt.node.cluster.lease_thread import LeaseThread
from epdt.node.cluster.service_address import ServiceAddress
from epdt.node.cluster.shared_ledger import Notes, SharedLedger
from epdt.node.cluster.status import Standing, Status
from epdt.node.duty import Duty
from epdt.node.kit import Kit
from epdt.node.logs import Logger
from epdt.node.serving import serve
from epdt.node.settings import ClusterSettings
from epdt.store.read_ahead import ReadAhead
from epdt.store.store import Store
from epdt.wire.errors import SetupError

Serve = Callable[[Duty], Awaitable[None]]

_TICK_SECONDS = 0.05
_FOLLOW_SECONDS = 0.25
_LAST_LOOK_SECONDS = 0.3  # at the database and the ledger, either of which may be away
_LEDGER_SECONDS = 2.0
_REREAD_SECONDS = 2.0
_RIVAL = "it serves too; the servers in cluster.nats must be one JetStream cluster"


async def run_in_pair(
    node: str,
    settings: ClusterSettings,
    store: Store,
    log: Logger,
    *,
    serve_node: Serve,
    stop: asyncio.Event,
) -> None:
    if settings.address is None or settings.partner is None:
        raise SetupError("a pair needs cluster.address and cluster.partner")
    pair = settings.name or node
    secret = store.secret(f"pair:{pair}")
    ahead = ReadAhead(store, for_switch=node == "switch")
    async with AsyncExitStack() as stack:
        here = (settings.address, "cluster.address")
        listener = stack.enter_context(bound(socket.SOCK_STREAM, *here))
        sock = stack.enter_context(bound(socket.SOCK_DGRAM, *here))
        address = stack.enter_context(closing(ServiceAddress(settings.hook)))
        await address.release()  # in case it was left here, and to find a bad hook now
        lease = LeaseThread(
            settings,
            pair,
            sock=sock,
            partner=settings.partner,
            secret=secret,
            log=log,
            extended=address.extend,
        )
        stack.push_async_callback(lease.close)
        stream = Stream(settings, f"{pair}_ledger", patience=_LEDGER_SECONDS)
        stack.push_async_callback(stream.close)
        member = Member(pair, settings, ahead, log, lease, address, Notes(stream))
        status = asyncio.create_task(serve(member.status.application(), listener, stop))
        stack.push_async_callback(asyncio.wait, [status])
        stack.callback(stop.set)
        await member.run(serve_node, stop)


class Member:
    def __init__(
        self,
        pair: str,
        settings: ClusterSettings,
        ahead: ReadAhead,
        log: Logger,
        lease: LeaseThread,
        address: ServiceAddress,
        notes: Notes,
    ) -> None:
        self._standing = Standing()
        self.status = Status(pair, self._standing)
        self._seconds = settings.lease
        self._ahead = ahead
        self._store = ahead.store
        self._log = log
        self._lease = lease
        self._address = address
        self._notes = notes
        self._network = UdpNetwork(paced=True)
        self._alarms: Alarms | None = None
        self._has_followed = False
        self._began = monotonic()
        self._logged: dict[str, bool] = {}
        self._store.watchers.append(self._synced)

    async def run(self, serve_node: Serve, stop: asyncio.Event) -> None:
        while tenure := await self._stand_by(stop):
            try:
                if taken := await self._take_over(tenure):
                    await self._serve(tenure, serve_node, stop)
            finally:
                await self._step_down(tenure)
            if not taken:  # let the partner try
                await self._watch(stop.is_set, 2 * self._seconds)

    async def _stand_by(self, stop: asyncio.Event) -> Tenure | None:
        if stop.is_set():
            return None
        self._log.info("standing by")
        _free_the_last_node()
        lease, last = self._lease, self._lease.tenure
        with _restored(self._store), closing(garbage.Collector()):
            self._store.steps.append(self._ahead.keep_fresh)
            following = asyncio.gather(self._store.run(_FOLLOW_SECONDS), self._follow_the_ledger())
            try:
                await self._watch(
                    lambda: lease.tenure is not last or stop.is_set() or following.done()
                )
            finally:
                following.cancel()
                with suppress(asyncio.CancelledError):
                    await following
        garbage.postpone()
        if stop.is_set():
            lease.hand_over()
            return None
        return lease.tenure

    async def _follow_the_ledger(self) -> None:
        """A node that has never had the registrations is no candidate."""
        # Nothing is read ahead during a tenure, so what this node has is as old as its last one.
        await self._watch(
            lambda: not (self._ahead.is_stale and self._standing.database), _REREAD_SECONDS
        )
        stands = False
        while True:
            try:
                await self._notes.catch_up()
            except NotDone as error:
                self._notes.fault = str(error)
            else:
                self._notes.fault, self._has_followed = None, True
            if self._has_followed and not stands:
                self._lease.stand()
                stands = True
            await asyncio.sleep(_FOLLOW_SECONDS)

    async def _take_over(self, tenure: Tenure) -> bool:
        async def briefly(look: Awaitable[None]) -> None:
            with suppress(TimeoutError, SetupError, NotDone):
                await asyncio.wait_for(look, _LAST_LOOK_SECONDS)

        if not tenure.holds(monotonic()):  # it has stalled, and the address may be its partner's
            self._log.warning("lease lost")
            return False
        self._log.info("taking over")
        last_looks = [self._notes.catch_up()]
        # After a death, do not wait for a database that has already fallen silent.
        if self._lease.partner_up or not self._ahead.is_stale:
            last_looks.append(self._ahead.refresh())
        looks = asyncio.gather(*map(briefly, last_looks))
        try:
            await self._address.take(tenure.until)
        except SetupError as error:
            self._log.error("address not taken", why=str(error))
            return False
        finally:
            await looks
        return tenure.holds(monotonic()) and not self._address.lost

    async def _serve(self, tenure: Tenure, serve_node: Serve, stop: asyncio.Event) -> None:
        def holds() -> bool:
            return tenure.holds(monotonic())

        async def watch() -> None:
            try:
                await self._watch(lambda: stop.is_set() or self._address.lost or not holds())
                if not stop.is_set():
                    tenure.ended = True
                    self._log.warning("lease lost")
            finally:
                duty.stop.set()

        ledger = SharedLedger(self._notes, holds)
        network, guard = FencedNetwork(self._network, holds), partial(fenced_app, holds=holds)
        duty = Duty(network, asyncio.Event(), ledger, guard, holds, self._started)
        self._lease.tick()
        watching = asyncio.create_task(watch())
        self._ahead.lend()
        # What a deposed node writes as it closes could undo its successor's work.
        self._store.database.may_write = holds
        try:
            with _restored(self._store):
                await serve_node(duty)
        finally:
            self._ahead.take_back()
            self._store.database.may_write = None
            self._standing.active, self._alarms = False, None
            watching.cancel()
            await ledger.close(_LEDGER_SECONDS if holds() else 0)
        with suppress(asyncio.CancelledError):
            await watching

    def _started(self, kit: Kit) -> None:
        self._ahead.take_back()
        self._standing.active, self._alarms = True, kit.alarms
        self.status.takeovers.inc()

    async def _step_down(self, tenure: Tenure) -> None:
        tenure.ended = True
        try:
            await self._address.release()
        except SetupError as error:
            self._log.error("address not released", why=str(error))
        self._lease.hand_over()

    async def _watch(self, done: Callable[[], bool], seconds: float | None = None) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while True:
                    self._lease.tick()
                    self._address.check()
                    if done():
                        return
                    self._report()
                    await asyncio.sleep(_TICK_SECONDS)

    def _report(self) -> None:
        standing, lease = self._standing, self._lease
        standing.nats = lease.nats_up and not self._notes.fault
        standing.partner = lease.partner_up and not lease.has_rival
        starting = monotonic() - self._began < 2 * self._seconds
        for subject, up, why in (
            ("nats", standing.nats, self._notes.fault or lease.nats_fault),
            ("partner", standing.partner, _RIVAL if lease.has_rival else "it does not answer"),
        ):
            if up != self._logged.get(subject, False if starting else None):
                self._logged[subject] = up
                if up:
                    self._log.info(f"{subject} up")
                else:
                    self._log.warning(f"{subject} down", why=why)
            if self._alarms and up:
                self._alarms.clear(AlarmKind.CLUSTER, subject)
            elif self._alarms:
                self._alarms.set(AlarmKind.CLUSTER, subject, why=why)

    def _synced(self, fault: SetupError | None) -> None:
        self._standing.database = fault is None


def _free_the_last_node() -> None:
    """FastAPI caches what it has learnt of each route, and so holds the node behind it."""
    for each in vars(fastapi.dependencies.models).values():
        if hasattr(each, "cache_clear"):
            each.cache_clear()
    gc.collect()


@contextmanager
def _restored(store: Store) -> Iterator[None]:
    """The store outlives each spell, and must forget whatever that spell hung on it."""
    steps, watchers = store.steps[:], store.watchers[:]
    try:
        yield
    finally:
        store.steps[:], store.watchers[:] = steps, watchers
        store.directory().forget_watchers()
