"""Runs the lease on a loop of its own, so that a node which is only busy does not lose it."""

import asyncio
import secrets
import socket
import struct
from collections.abc import Callable
from contextlib import closing, suppress
from math import inf
from threading import Thread
from time import monotonic

from epdt.net.loop import new_loop
from epdt.net.ports import Address
from epdt.net.udp import UdpPort
from epdt.node.cluster import greetings
from epdt.node.cluster.jetstream import NotDone, Stream
from epdt.node.cluster.lease import Lease, Record, Tenure
from epdt.node.logs import Logger
from epdt.node.settings import ClusterSettings

STALL_SECONDS = 5.0  # a node whose own loop stands still for so long is given up
_STEPS_IN_A_LEASE = 8
_LONGEST_LEASE = 60.0

_RECORD = struct.Struct(f"!{greetings.NAME_BYTES}sd")


class LeaseThread:
    """The public methods are for the node's loop. `extended` is called on this thread."""

    def __init__(
        self,
        settings: ClusterSettings,
        pair: str,
        *,
        sock: socket.socket,
        partner: Address,
        secret: str,
        log: Logger,
        extended: Callable[[float], None],
    ) -> None:
        self.nats_fault = "not connected yet"
        self._settings = settings
        self._pair = pair
        self._socket = sock
        self._partner = partner
        self._secret = secret.encode()
        self._log = log
        self._extended = extended
        self._step = settings.lease / _STEPS_IN_A_LEASE
        self._ticked = monotonic()
        self._nats_heard = self._warned = -inf
        name = secrets.token_hex(greetings.NAME_BYTES // 2)
        self._lease = Lease(name, settings.lease, monotonic())
        self._loop = new_loop()
        self._stopping = asyncio.Event()
        self._thread = Thread(target=self._main, name="lease", daemon=True)
        self._thread.start()

    @property
    def tenure(self) -> Tenure:
        return self._lease.tenure

    @property
    def nats_up(self) -> bool:
        return monotonic() - self._nats_heard < self._settings.lease

    @property
    def partner_up(self) -> bool:
        return monotonic() - self._lease.partner_heard < self._settings.lease

    @property
    def has_rival(self) -> bool:
        """Which can only be if the two nodes do not share one record."""
        return monotonic() - self._lease.rival_heard < self._settings.lease

    def tick(self) -> None:
        """The node's loop still turns."""
        if not self._thread.is_alive():
            raise RuntimeError("the lease's thread has ended")
        self._ticked = monotonic()

    def stand(self) -> None:
        self._loop.call_soon_threadsafe(self._lease.stand)

    def hand_over(self) -> None:
        self._loop.call_soon_threadsafe(self._lease.hand_over)

    async def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stopping.set)
            await asyncio.to_thread(self._thread.join)

    def _main(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._run())

    async def _run(self) -> None:
        patience = self._settings.lease / 2
        stream = Stream(self._settings, f"{self._pair}_lease", patience=patience, keep=1)
        with closing(UdpPort(self._socket, self._receive)) as self._port:
            greeting = asyncio.create_task(self._greet())
            while not self._stopping.is_set():
                reading = self._lease.next_write(monotonic()) is None
                await self._consult(stream)
                if reading and self._lease.next_write(monotonic()):
                    continue
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._stopping.wait(), self._step)
            if self._lease.next_write(monotonic()):  # the handing over
                await self._consult(stream)
            greeting.cancel()
        await stream.close()

    async def _consult(self, stream: Stream) -> None:
        lease, write = self._lease, self._lease.next_write(monotonic())
        try:
            if write:
                data = _RECORD.pack(write.record.holder.encode(), write.record.seconds)
                lease.written(write, await stream.append(data, after=write.over), monotonic())
                self._tell()
            else:
                revision, found = await stream.last()
                lease.read(revision, _record_in(found), monotonic())
        except NotDone as error:
            self.nats_fault = str(error)
            if write:
                lease.failed()
        else:
            self._nats_heard, self.nats_fault = monotonic(), "no answer"

    async def _greet(self) -> None:
        while True:
            now = monotonic()
            if now - self._ticked > max(STALL_SECONDS, 2 * self._settings.lease):
                self.tenure.ended = True
            self._port.send(
                greetings.sealed(self._lease.greeting(now), self._secret), self._partner
            )
            await asyncio.sleep(self._step)

    def _receive(self, data: bytes, source: Address) -> None:
        now = monotonic()
        greeting = greetings.opened(data, self._secret) if source == self._partner else None
        if greeting is None:
            if now - self._warned > 60:
                self._warned = now
                self._log.warning("greeting not from the partner, or not sealed", source=source[0])
        elif promise := self._lease.greeted(greeting, now):
            self._port.send(greetings.sealed(promise, self._secret), self._partner)
        else:
            self._tell()

    def _tell(self) -> None:
        if self.tenure.holds(monotonic()):
            self._extended(self.tenure.until)


def _record_in(data: bytes | None) -> Record | None:
    """What no node wrote counts as a stranger's lease, and runs out like one."""
    if data is None or len(data) != _RECORD.size:
        return None
    holder, seconds = _RECORD.unpack(data)
    valid = 0 <= seconds <= _LONGEST_LEASE
    return Record(holder.decode(errors="replace"), seconds) if valid else None
