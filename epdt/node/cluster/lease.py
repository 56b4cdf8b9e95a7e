"""Which node of a pair may serve. No I/O and no clock; times are each node's own, and monotonic.

JetStream's compare-and-set decides who starts. A node serves on for `seconds` from when it *sent*
a write that succeeded, or a greeting that its partner answered with a promise not to take over.
The partner waits longer than that, from when it *saw* the write or the greeting.
"""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

MARGIN = 1.25  # for clocks that run apart, and for the hook to give the address up


class Record(NamedTuple):
    """The lease as it is stored. Each start of a process has a new name."""

    holder: str
    seconds: float  # 0: the holder has stopped, and nobody need wait


class Write(NamedTuple):
    record: Record
    over: int  # it succeeds only if this revision is still the last
    sent: float
    vacant: bool  # that revision says that its holder has stopped


class Greeting(NamedTuple):
    sender: str
    sent: float
    asks: float  # for a promise of so many seconds; 0 from a node that does not serve
    # Of the last greeting that the sender heard.
    to: str = ""
    echo: float = 0.0
    promised: bool = False


@dataclass(slots=True)
class Tenure:
    """One unbroken spell of service."""

    until: float
    ended: bool = False

    def holds(self, now: float) -> bool:
        return now < self.until and not self.ended


class Lease:
    def __init__(self, name: str, seconds: float, now: float) -> None:
        self.tenure = Tenure(-inf)
        self.partner_heard = -inf
        self.rival_heard = -inf  # the partner, serving at the same time as this node
        self._won = inf
        self._name = name
        self._seconds = seconds
        self._standing = False
        self._leaving = False
        self._seen: tuple[int, Record | None] = (-1, None)
        self._unsure = True
        self._runs_out = inf
        self._promised = now + seconds * MARGIN  # this node may have promised before it restarted
        self._heard = ("", 0.0, False)

    def stand(self) -> None:
        """Be a candidate for one tenure."""
        self._standing, self._leaving = True, False

    def hand_over(self) -> None:
        """This node has given the address up, so its partner need not wait."""
        self.tenure.ended = True
        self._standing, self._leaving = False, True

    def next_write(self, now: float) -> Write | None:
        """With none to make, read the record."""
        if self._unsure:
            return None
        revision, record = self._seen
        ours = record is not None and record.holder == self._name
        vacant = record is not None and record.seconds == 0
        if self._leaving and ours and not vacant and now < self.tenure.until:
            return Write(Record(self._name, 0), revision, now, vacant)
        wants = self.tenure.holds(now) or self._standing
        if wants and (vacant or (now >= self._promised and (ours or now >= self._runs_out))):
            return Write(Record(self._name, self._seconds), revision, now, vacant)
        return None

    def read(self, revision: int, record: Record | None, now: float) -> None:
        self._unsure = False
        if (revision, record) != self._seen:
            self._seen = (revision, record)
            self._runs_out = now + (record.seconds if record else self._seconds) * MARGIN

    def written(self, write: Write, revision: int, now: float) -> None:
        self.read(revision, write.record, now)
        until = write.sent + write.record.seconds
        if self.tenure.holds(now):
            self._extend(until)
        elif self._standing and now < until and (write.vacant or now >= self._promised):
            self.tenure, self._standing, self._promised = Tenure(until), False, -inf
            self._won = now

    def failed(self) -> None:
        """The write was refused or got no answer. Only a read can tell what is stored."""
        self._unsure = True

    def greeting(self, now: float) -> Greeting:
        asks = self._seconds if self.tenure.holds(now) else 0
        return Greeting(self._name, now, asks, *self._heard)

    def greeted(self, greeting: Greeting, now: float) -> Greeting | None:
        """Returns a promise, to be sent at once."""
        if greeting.sender == self._name:
            return None
        # Only what echoes a recent greeting of ours counts, so a replay gains nothing.
        fresh = greeting.to == self._name and 0 <= now - greeting.echo < self._seconds
        serving = self.tenure.holds(now)
        promises = fresh and greeting.asks > 0 and not serving
        self._heard = (greeting.sender, greeting.sent, promises)
        if fresh:
            self.partner_heard = now
        if fresh and serving and greeting.asks > 0 and greeting.echo > self._won:
            self.rival_heard = now
        if fresh and serving and greeting.promised:
            self._extend(greeting.echo + self._seconds)
        if not promises:
            return None
        self._promised = max(self._promised, now + greeting.asks * MARGIN)
        return self.greeting(now)

    def _extend(self, until: float) -> None:
        self.tenure.until = max(self.tenure.until, until)
