"""The per-packet path. The floor says who may send and to whom, and it knows nothing else."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from time import perf_counter

from epdt.media.streams import Deliver, Stream
from epdt.net.ports import Address, Port, Sender
from epdt.net.timer import now
from epdt.wire import rtp

CATCH_UP_SECONDS = 0.5  # clause 8.2's limit: older voice is not worth delivering
_CATCH_UP_PACKETS = 64
_TAIL_SECONDS = 1.0
_TAIL_PACKETS = 100
_TIME_EVERY = 32  # packets


@dataclass(slots=True)
class _Tail:
    """The end of a burst, which its Release has overtaken."""

    stream: Stream
    last_sequence: int
    until: float

    def holds(self, stream: Stream, packet: bytes) -> bool:
        behind = (self.last_sequence - rtp.sequence_of(packet)) % 0x10000
        return stream is self.stream and behind < _TAIL_PACKETS and now() < self.until


@dataclass(slots=True)
class _Plan:
    """How one source's packets reach everyone else."""

    batches: list[tuple[int, Sender]]  # by payload type and port
    singles: list[Deliver]


class Relay:
    def __init__(self, timed: Callable[[float], None]) -> None:
        """`timed` is given the age, as it leaves, of a sample of the voice."""
        self.last_voice = -inf
        self.home: Stream | None = None  # heard whenever no leg of ours speaks
        self.floorless = False  # everyone is heard at once
        self._timed = timed
        self._listeners: dict[Stream, None] = {}
        self._speaker: Stream | None = None
        self._tail: _Tail | None = None
        self._plans: dict[Stream, _Plan] = {}  # by source
        self._recent: deque[tuple[float, Stream, bytes, float]] = deque(maxlen=_CATCH_UP_PACKETS)
        self._count = 0

    def add(self, stream: Stream, since: float = inf) -> None:
        """A leg that took a moment to answer is sent what it has missed since it was invited."""
        self._listeners[stream] = None
        self._plans.clear()
        time = now()
        for arrived, source, packet, age in self._recent:
            if arrived >= max(since, time - CATCH_UP_SECONDS) and source is not stream:
                stream.send(packet, age + time - arrived)

    def remove(self, stream: Stream) -> None:
        self._listeners.pop(stream, None)
        self._plans.clear()

    def moved(self) -> None:
        """A listener's address has changed."""
        self._plans.clear()

    def route(self, speaker: Stream | None, last_sequence: int | None = None) -> None:
        if self._speaker and last_sequence is not None:
            self._tail = _Tail(self._speaker, last_sequence, now() + _TAIL_SECONDS)
        if speaker:
            self._plans.clear()
        self._speaker = speaker
        self._count = 0

    def receive(self, source: Stream, packet: bytes, age: float) -> bool:
        """Relay the packet if its source may send."""
        time = now()
        if source is (self._speaker or self.home) or self.floorless:
            self.last_voice = time
            self._tail = None  # two talkers are never mixed
        elif not (self._tail and self._tail.holds(source, packet)):
            return False
        started = perf_counter()
        plan = self._plans.get(source)
        if plan is None:
            plan = self._plans[source] = self._plan_for(source)
        for deliver in plan.singles:
            deliver(packet, age)
        for payload_type, send in plan.batches:
            send(rtp.retyped(packet, payload_type))
        self._recent.append((time, source, packet, age))
        if self._count % _TIME_EVERY == 0:
            self._timed(age + perf_counter() - started)
        self._count += 1
        return True

    def _plan_for(self, source: Stream) -> _Plan:
        lists: defaultdict[tuple[Port, int], list[Address]] = defaultdict(list)
        singles: list[Deliver] = []
        for stream in self._listeners:
            if stream is source:
                continue
            if batch := stream.batch:
                lists[batch[:2]].append(batch[2])
            else:
                singles.append(stream.send)
        batches = [(payload_type, port.fan_out(to)) for (port, payload_type), to in lists.items()]
        return _Plan(batches, singles)
