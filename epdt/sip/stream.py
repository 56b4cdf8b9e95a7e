"""SIP over TCP and TLS. Our requests go down the peer's own connection: we never connect out."""

from __future__ import annotations

import ssl
from collections import Counter
from collections.abc import Callable, Hashable
from functools import partial

from epdt.net.ports import Address, Connection, Dropped, Interface, Listener, Reader, written
from epdt.net.share import Share
from epdt.net.tap import Ring, Tap
from epdt.net.timer import Timer, now
from epdt.net.tls import TlsConnection
from epdt.sip.endpoint import Endpoint
from epdt.sip.framing import PING, PONG, Framer
from epdt.sip.responses import complaint_about
from epdt.sip.timers import Timers
from epdt.wire import sip
from epdt.wire.errors import Malformed
from epdt.wire.sip import BadRequest, Request, Response

HANDSHAKE_SECONDS = 10.0
IDLE_SECONDS = 40.0  # with no registration and no dialog; a transaction may take 32
MAX_UNSENT_BYTES = 256 << 10
STRANGERS_SHARE = (0.2, 2.0)  # of the loop's time, after so many seconds at once

_TIMERS = Timers(reliable=True)

# Told the peer, the reason as the metrics count it, and the details.
Trouble = Callable[[Address, str, str], None]


class StreamFlow:
    """One connection. It stays open for as long as a registration or a dialog holds it."""

    timers = _TIMERS

    def __init__(self, via: StreamTransport, connection: Connection, port: int) -> None:
        self.via = via
        self.remote = connection.remote
        self._address = (via.interface.seen_by(self.remote[0]), port)
        self.local = written(self._address)
        self._tls = connection if isinstance(connection, TlsConnection) else None
        self.transport = "TLS" if self._tls else "TCP"
        self.cut_off_a_dialog = False
        self._connection: Connection | None = connection
        self._framer = Framer()
        self._holders: dict[Hashable, Callable[[], None] | None] = {}
        self._handshake = Timer(self._check_handshake)
        self._deadline = Timer(partial(self.drop, "idle_connection", "it has not registered"))
        self._deadline.start(IDLE_SECONDS)
        self._clogged = Timer(partial(self.drop, "unread_connection", "it does not read"))
        if self._tls:
            self._handshake.start(HANDSHAKE_SECONDS)

    @property
    def closed(self) -> bool:
        return self._connection is None

    def hold(self, holder: Hashable, lost: Callable[[], None] | None = None) -> None:
        """A registration gives `lost`, to hear of the connection's end. A dialog outlives it."""
        if not self.closed:
            self._holders[holder] = lost
            self._deadline.stop()
            self.via.idle.pop(self, None)
        elif lost:
            lost()

    def release(self, holder: Hashable) -> None:
        if holder in self._holders:
            del self._holders[holder]
            if not self._holders:
                self._deadline.start(IDLE_SECONDS)
                self.via.idle[self] = None

    def send(self, message: Request | Response) -> None:
        self._send(bytes(message), self.via.tap.ring_for(message.get("CSeq")))

    def received(self, data: bytes) -> None:
        """Connections that nothing holds have a share of the time between them."""
        share = self.via.strangers
        if self._holders:
            self._take(data)
        elif share.wait(began := now()):
            self.drop("busy_with_strangers", "too much has come from those not registered")
        else:
            self._take(data)
            share.charge_for(data, began, now())

    def _take(self, data: bytes) -> None:
        self._framer.feed(data)
        try:
            while not self.closed and (frame := self._framer.take()):
                if frame == PING:
                    self._write(PONG)
                elif message := self._read(frame):
                    self.via.endpoint.receive(message, self)
        except Malformed as error:
            self.via.tap.refused(self.transport, self._address, self.remote, self._framer.unread)
            self._complain(error)
            self.drop("garbled_connection", str(error))

    def ended(self) -> None:
        if self._tls and not self._tls.established and self._tls.fault:
            self.via.trouble(self.remote, "tls_handshake", self._tls.fault)
        self._lose()

    def drop(self, reason: str, why: str) -> None:
        self.via.trouble(self.remote, reason, why)
        self._lose()

    def close(self) -> None:
        """Tell no holder."""
        if connection := self._connection:
            self._connection = self._tls = None
            self._framer = Framer()
            self._holders = {}
            for timer in (self._handshake, self._deadline, self._clogged):
                timer.close()
            connection.close()
            self.via.forget(self)

    def _lose(self) -> None:
        holders = self._holders
        self.cut_off_a_dialog = None in holders.values()
        self.close()
        for lost in filter(None, holders.values()):
            lost()

    def _read(self, frame: bytes) -> Request | Response | None:
        """A bad message of a known length spoils only itself."""
        try:
            message = sip.parse(frame)
        except Malformed as error:
            self.via.dropped("malformed_sip")
            self.via.tap.refused(self.transport, self._address, self.remote, frame)
            self._complain(error)
            return None
        ring = self.via.tap.ring_for(message.get("CSeq"))
        ring.keep(self.transport, False, self._address, self.remote, frame)
        return message

    def _complain(self, error: Malformed) -> None:
        if isinstance(error, BadRequest) and error.request.can_be_answered:
            self._send(bytes(complaint_about(error)), self.via.tap.junk)

    def _send(self, data: bytes, ring: Ring) -> None:
        if self._connection:
            ring.keep(self.transport, True, self._address, self.remote, data)
            self._write(data)

    def _write(self, data: bytes) -> None:
        if self._connection is None or self._clogged.running:
            return
        if self._connection.unsent + len(data) > MAX_UNSENT_BYTES:
            self._clogged.start(0)  # not now: the sender may be in the middle of its own work
        else:
            self._connection.send(data)

    def _check_handshake(self) -> None:
        if self._tls and not self._tls.established:
            self.drop("tls_handshake", f"not finished in {HANDSHAKE_SECONDS:g} s")


class StreamTransport:
    """The TCP and TLS ports, which share their limits."""

    def __init__(
        self,
        interface: Interface,
        endpoint: Endpoint,
        dropped: Dropped,
        trouble: Trouble,
        *,
        most: int,
        most_per_address: int,
        tap: Tap | None = None,
    ) -> None:
        self.interface = interface
        self.endpoint = endpoint
        self.dropped = dropped
        self.trouble = trouble
        self.tap = tap or Tap()
        self.flows: set[StreamFlow] = set()
        self.idle: dict[StreamFlow, None] = {}  # those that nothing holds, the oldest first
        self.strangers = Share(*STRANGERS_SHARE)
        self._most = most
        self._most_per_address = most_per_address
        self._per_address: Counter[str] = Counter()
        self._listeners: list[Listener] = []

    def listen(self, port: int, purpose: str, tls: ssl.SSLContext | None = None) -> None:
        listener = self.interface.listen(port, partial(self._accept, port, tls), purpose)
        self._listeners.append(listener)
        self._most = min(self._most, listener.capacity)

    def forget(self, flow: StreamFlow) -> None:
        self.flows.remove(flow)
        self.idle.pop(flow, None)
        host = flow.remote[0]
        self._per_address[host] -= 1
        if not self._per_address[host]:
            del self._per_address[host]

    def close(self) -> None:
        for listener in self._listeners:
            listener.close()
        for flow in list(self.flows):
            flow.close()

    def _accept(self, port: int, tls: ssl.SSLContext | None, below: Connection) -> Reader | None:
        if why := self._make_room(below.remote[0]):
            self.trouble(below.remote, "too_many_connections", why)
            return None
        secure = TlsConnection(below, tls) if tls else None
        flow = StreamFlow(self, secure or below, port)
        self.flows.add(flow)
        self.idle[flow] = None
        self._per_address[flow.remote[0]] += 1
        if secure:
            secure.reader = flow
        return secure or flow

    def _make_room(self, host: str) -> str | None:
        """Returns why there is none. Strangers give way, so that they cannot keep phones out."""
        if self._per_address[host] >= self._most_per_address:
            return f"{self._most_per_address} from one address: sip.max_connections_per_address"
        if len(self.flows) < self._most:
            return None
        why = f"{self._most} in all: sip.max_connections, or the limit on open files"
        if not self.idle:
            return why
        next(iter(self.idle)).drop("too_many_connections", why)
        return None
