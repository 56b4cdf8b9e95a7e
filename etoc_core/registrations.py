"""Who is registered, and where. A number has one registration, which lapses by itself."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Protocol

from epdt.net.calendar import Calendar
from epdt.net.ports import written
from epdt.net.timer import now
from epdt.node.logs import Logger
from epdt.sip.flow import Flow
from epdt.sip.stream import StreamFlow
from epdt.sip.triage import Addresses
from epdt.sip.udp import UdpFlow
from epdt.wire.causes import Cause
from epdt.wire.fields import NameAddress
from epdt.wire.numbers import Number

SIP_PORT = 5060
RECONNECT_SECONDS = 32.0  # for a softphone whose connection breaks during a call

_CLOSED = "its connection has closed"


@dataclass(slots=True)
class Registration:
    number: Number
    flow: Flow
    contact: NameAddress
    call_id: str
    cseq: int
    expires_at: float
    is_terminal: bool  # speaks Ptt-Extension; a plain softphone does not
    authenticated: bool
    tokens: tuple[str, ...] = field(default=(), repr=False)  # for stun, kill and revive (9.1.11)
    heard_at: float = field(default_factory=now)
    via_is_elsewhere: bool = False
    lines: int = 1  # calls that it can be in at once

    @property
    def is_adrift(self) -> bool:
        return isinstance(self.flow, StreamFlow) and self.flow.closed

    @property
    def is_behind_nat(self) -> bool:
        uri = self.contact.uri
        return self.via_is_elsewhere or (uri.host, uri.port or SIP_PORT) != self.flow.remote

    def is_same_device(self, other: "Registration") -> bool:
        instance = self.contact.params.get("+sip.instance")
        if instance and (theirs := other.contact.params.get("+sip.instance")):
            return instance == theirs
        return self.call_id == other.call_id or self.contact.uri == other.contact.uri


class Notes(Protocol):
    """Where registrations are kept for a successor."""

    def write(self, entry: Registration) -> None: ...

    def strike(self, number: Number) -> None: ...


class Registrations(Mapping[Number, Registration]):
    def __init__(
        self, silence: float, log: Logger, removed: Callable[[Number, Cause], None], notes: Notes
    ) -> None:
        """A terminal that has been silent for `silence` seconds is dropped (9.1.4)."""
        self._silence = silence
        self._log = log
        self._removed = removed
        self._notes = notes
        self._entries: dict[Number, Registration] = {}
        self.addresses = Addresses()
        self._reviews = Calendar(self._review)

    def __getitem__(self, number: Number) -> Registration:
        return self._entries[number]

    def get(self, number: Number, default: None = None) -> Registration | None:  # type: ignore[override]
        return self._entries.get(number)  # Mapping's own raises and catches for each miss

    def __iter__(self) -> Iterator[Number]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def put(self, entry: Registration) -> None:
        old, self._entries[entry.number] = self._entries.get(entry.number), entry
        self.addresses.place(entry.number, entry.flow.remote)
        if old and old.flow != entry.flow:
            self._let_go(old)
            phones = not (old.is_terminal or entry.is_terminal)
            if phones and entry.authenticated and entry.is_same_device(old):
                self._carry_over(old, entry.flow)
        self._notes.write(entry)
        self._review(entry.number)
        if isinstance(entry.flow, StreamFlow):
            entry.flow.hold(entry.number, partial(self._disconnected, entry))

    def restore(self, entries: Sequence[Registration]) -> None:
        """A predecessor's. Their first reviews are spread out, or they would hold up the loop."""
        for index, entry in enumerate(entries):
            self._entries[entry.number], share = entry, index / len(entries)
            self.addresses.place(entry.number, entry.flow.remote)
            due = entry.heard_at + self._silence * (1 + share) / 2
            if not entry.is_terminal and isinstance(entry.flow, UdpFlow):
                due = entry.heard_at + share
                entry.heard_at -= entry.flow.via.keep_alive  # nobody has held its NAT open
            self._reviews.set(entry.number, min(entry.expires_at, due))

    def move(self, entry: Registration, flow: Flow) -> None:
        """A softphone has come back on another flow, and has not registered again yet."""
        self._carry_over(entry, flow)
        self.put(entry)

    def shorten(self, entry: Registration, seconds: float) -> None:
        entry.expires_at = min(entry.expires_at, now() + seconds)
        self._notes.write(entry)
        self._review(entry.number)

    def remove(self, number: Number, cause: Cause, why: str) -> None:
        if entry := self._entries.pop(number, None):
            self._let_go(entry)
            self._reviews.cancel(number)
            self.addresses.place(number, None)
            self._notes.strike(number)
            self._log.info("deregistered", number=number, why=why)
            self._removed(number, cause)

    def close(self) -> None:
        self._reviews.close()

    def _let_go(self, entry: Registration) -> None:
        if isinstance(entry.flow, StreamFlow):
            entry.flow.release(entry.number)

    def _carry_over(self, entry: Registration, flow: Flow) -> None:
        """The binding and its dialogs follow the phone, so the registrar sees only a refresh."""
        old, entry.flow = entry.flow, flow
        self._log.info("moved", number=entry.number, address=written(flow.remote))
        if isinstance(old, UdpFlow | StreamFlow):
            for dialog in old.via.endpoint.dialogs_on(old, entry.number):
                dialog.move(flow)

    def _disconnected(self, entry: Registration) -> None:
        """The registration ends in a review, never inside the registrar's own work."""
        flow, time = entry.flow, now()
        calls = isinstance(flow, StreamFlow) and flow.cut_off_a_dialog
        if entry.is_terminal:
            entry.expires_at = time
        entry.heard_at = time if calls else time - RECONNECT_SECONDS
        self._reviews.set(entry.number, time)

    def _review(self, number: Number) -> None:
        """A heartbeat only notes the time. The review is put off when it comes, not on each one."""
        entry, time = self._entries[number], now()
        if time >= entry.expires_at:
            self.remove(number, Cause.TIMER_EXPIRED, _CLOSED if entry.is_adrift else "expired")
        elif not entry.is_terminal:
            self._review_phone(entry, time)
        elif time >= (silent_at := entry.heard_at + self._silence):
            self.remove(number, Cause.TIMER_EXPIRED, f"silent for {self._silence:g} s")
        else:
            self._reviews.set(number, min(entry.expires_at, silent_at))

    def _review_phone(self, entry: Registration, time: float) -> None:
        """A softphone sends no heartbeat, so its silence means nothing."""
        flow, again = entry.flow, inf
        if entry.is_adrift:
            if time >= (again := entry.heard_at + RECONNECT_SECONDS):
                self.remove(entry.number, Cause.TIMER_EXPIRED, _CLOSED)
                return
        elif isinstance(flow, UdpFlow) and (every := flow.via.keep_alive) and entry.is_behind_nat:
            again = entry.heard_at + every
            if time >= again:
                flow.nudge(entry.number, entry.contact.target)
                again = time + every
        self._reviews.set(entry.number, min(entry.expires_at, again))
