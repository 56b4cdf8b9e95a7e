"""Who is registered, and where. A number has one registration, which lapses by itself."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf

from epdt.net.calendar import Calendar
from epdt.net.timer import now
from epdt.node.logs import Logger
from epdt.sip.flow import Flow
from epdt.wire.causes import Cause
from epdt.wire.fields import NameAddress
from epdt.wire.numbers import Number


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


class Registrations(Mapping[Number, Registration]):
    def __init__(self, silence: float, log: Logger, removed: Callable[[Number, Cause], None]):
        """A terminal that has been silent for `silence` seconds is dropped (9.1.4)."""
        self._silence = silence
        self._log = log
        self._removed = removed
        self._entries: dict[Number, Registration] = {}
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
        self._entries[entry.number] = entry
        self._review(entry.number)

    def shorten(self, entry: Registration, seconds: float) -> None:
        entry.expires_at = min(entry.expires_at, now() + seconds)
        self._review(entry.number)

    def remove(self, number: Number, cause: Cause, why: str) -> None:
        if self._entries.pop(number, None):
            self._reviews.cancel(number)
            self._log.info("deregistered", number=number, why=why)
            self._removed(number, cause)

    def close(self) -> None:
        self._reviews.close()

    def _review(self, number: Number) -> None:
        """A heartbeat only notes the time. The review is put off when it comes, not on each one."""
        entry, time = self._entries[number], now()
        silent_at = entry.heard_at + self._silence if entry.is_terminal else inf
        if time >= entry.expires_at:
            self.remove(number, Cause.TIMER_EXPIRED, "expired")
        elif time >= silent_at:
            self.remove(number, Cause.TIMER_EXPIRED, f"silent for {self._silence:g} s")
        else:
            self._reviews.set(number, min(entry.expires_at, silent_at))
