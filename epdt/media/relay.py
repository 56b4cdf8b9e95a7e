"""The per-packet path. The floor says who may send and to whom, and it knows nothing else.

Listeners in the talker's codec get the payload untouched. Each other codec is encoded once.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from math import inf
from time import perf_counter
from typing import NamedTuple

from epdt.media.codecs.catalogue import mode_of
from epdt.media.streams import Deliver, Stream
from epdt.media.transcoder import Transcoder
from epdt.net.ports import Address, Port, Sender
from epdt.net.timer import now
from epdt.wire import rtp
from epdt.wire.offer import Codec

CATCH_UP_SECONDS = 0.5  # clause 8.2's limit: older voice is not worth delivering
TAIL_SECONDS = 1.0
_CATCH_UP_PACKETS = 64
_TAIL_PACKETS = 100
_TIME_EVERY = 32  # packets

Spoken = tuple[float, bytes]  # when, and the packet
Keep = Callable[[Spoken], None]


def is_tail(packet: bytes, last_sequence: int) -> bool:
    return (last_sequence - rtp.sequence_of(packet)) % 0x10000 < _TAIL_PACKETS


@dataclass(slots=True)
class _Tail:
    """The end of a burst, which its Release has overtaken."""

    stream: Stream
    last_sequence: int
    until: float

    def holds(self, stream: Stream, packet: bytes) -> bool:
        return stream is self.stream and is_tail(packet, self.last_sequence) and now() < self.until


_Recent = deque[tuple[float, Stream, bytes, float]]  # arrival, source, packet and age


class _Plan(NamedTuple):
    """How one source's packets in one codec reach everyone who listens in it."""

    batches: list[tuple[int, Sender]]  # by payload type and port
    singles: list[Deliver]
    recent: _Recent
    keep: Keep | None  # for the recorder


class Relay:
    def __init__(
        self,
        codec: Codec,
        timed: Callable[[float], None],
        transcoder: Callable[[Codec], Transcoder],
        keeper: Callable[[Stream, Codec], Keep | None],
    ) -> None:
        """`timed` is given the age, as it leaves, of a sample of the voice."""
        self.codec = codec  # the call's, which a stream has unless it is recoded
        self.last_voice = -inf
        self.home: Stream | None = None  # heard whenever no leg of ours speaks
        self.floorless = False  # everyone is heard at once
        self._timed = timed
        self._new_transcoder = transcoder
        self._keeper = keeper
        self._listeners: dict[Stream, None] = {}
        self._hears: dict[Stream, Codec] = {}
        self._speaks: dict[Stream, Codec] = {}
        self._speaker: Stream | None = None
        self._tail: _Tail | None = None
        self._plans: dict[Stream, _Plan] = {}  # by source
        self._transcoders: dict[Stream, Transcoder] = {}  # by source
        self._recent: dict[Codec, _Recent] = defaultdict(partial(deque, maxlen=_CATCH_UP_PACKETS))
        self._count = 0

    def recode(self, stream: Stream, hears: Codec, speaks: Codec) -> None:
        if speaks != self._speaks.get(stream):
            self._stop_transcoding([stream])
        self._hears[stream], self._speaks[stream] = hears, speaks
        self._plans.clear()

    def add(self, stream: Stream, since: float = inf) -> None:
        """A leg that took a moment to answer is sent what it has missed since it was invited."""
        self._listeners[stream] = None
        self._plans.clear()
        time, codec = now(), self._hears.get(stream, self.codec)
        since = max(since, time - CATCH_UP_SECONDS)
        for arrived, source, packet, age in self._recent.get(codec, ()):
            if arrived >= since and source is not stream:
                stream.send(packet, age + time - arrived)
        talker = self._speaker or self.home
        if talker and talker is not stream and talker not in self._transcoders:
            self._transcode_recent(talker, since, codec)

    def remove(self, stream: Stream) -> None:
        self._stop_transcoding([stream])
        for streams in (self._listeners, self._hears, self._speaks):
            streams.pop(stream, None)
        self._plans.clear()

    def moved(self) -> None:
        """A listener's address has changed."""
        self._plans.clear()

    def route(self, speaker: Stream | None, last_sequence: int | None = None) -> None:
        if self._speaker and last_sequence is not None:
            self._tail = _Tail(self._speaker, last_sequence, now() + TAIL_SECONDS)
        if speaker:
            self.close()
        self._speaker = speaker
        self._count = 0

    def close(self) -> None:
        """Let go of what was made for the talkers so far."""
        self._stop_transcoding(list(self._transcoders))
        self._plans.clear()

    def receive(self, source: Stream, packet: bytes, age: float) -> bool:
        """Relay the packet if its source may send."""
        time = now()
        if source is (self._speaker or self.home) or self.floorless:
            self.last_voice = time
            self._tail = None  # two talkers are never mixed
        elif not (self._tail and self._tail.holds(source, packet)):
            return False
        started = perf_counter()
        _send(self._plans.get(source) or self._plan_for(source), source, time, packet, age)
        if self._count % _TIME_EVERY == 0:
            self._timed(age + perf_counter() - started)
        self._count += 1
        return True

    def _plan_for(self, source: Stream) -> _Plan:
        spoken = self._speaks.get(source, self.codec)
        by_codec: dict[Codec, list[Stream]] = {spoken: []}
        for stream in self._listeners:
            if stream is not source:
                by_codec.setdefault(self._hears.get(stream, self.codec), []).append(stream)
        keep = self._keeper(source, spoken)
        self._plans[source] = plan = _plan(by_codec.pop(spoken), self._recent[spoken], keep)
        if not by_codec:
            self._stop_transcoding([source])
            return plan
        if source not in self._transcoders:
            self._transcoders[source] = self._new_transcoder(spoken)
        others = {
            self._strictest(streams): _plan(streams, self._recent[codec])
            for codec, streams in by_codec.items()
        }
        transcoder = self._transcoders[source]
        transcoder.aim({codec: partial(_send_now, each, source) for codec, each in others.items()})
        plan.singles.append(transcoder.feed)
        return plan

    def _strictest(self, listeners: list[Stream]) -> Codec:
        """One encoder serves them all, so AMR takes the lowest of their modes."""
        codecs = (self._hears.get(stream, self.codec) for stream in listeners)
        return min(codecs, key=lambda codec: mode_of(codec) or 0)

    def _transcode_recent(self, talker: Stream, since: float, codec: Codec) -> None:
        """The first listener to need a transcoder is the only one that it serves."""
        if (spoken := self._speaks.get(talker, self.codec)) != codec and since < inf:
            served = self._last_transcoded(talker, spoken)
            self._plan_for(talker)
            for arrived, source, packet, age in list(self._recent[spoken]):
                if arrived >= since and arrived > served and source is talker:
                    self._transcoders[talker].feed(packet, age + now() - arrived)

    def _last_transcoded(self, talker: Stream, spoken: Codec) -> float:
        """What an earlier transcoder has sent must not be played a second time."""
        others = (recent for codec, recent in self._recent.items() if codec != spoken)
        times = (time for recent in others for time, source, *_ in recent if source is talker)
        return max(times, default=-inf)

    def _stop_transcoding(self, sources: Iterable[Stream]) -> None:
        for source in sources:
            if transcoder := self._transcoders.pop(source, None):
                transcoder.close()


def _plan(listeners: list[Stream], recent: _Recent, keep: Keep | None = None) -> _Plan:
    lists: defaultdict[tuple[Port, int], list[Address]] = defaultdict(list)
    singles: list[Deliver] = []
    for stream in listeners:
        if batch := stream.batch:
            lists[batch[:2]].append(batch[2])
        else:
            singles.append(stream.send)
    batches = [(payload_type, port.fan_out(to)) for (port, payload_type), to in lists.items()]
    return _Plan(batches, singles, recent, keep)


def _send(plan: _Plan, source: Stream, time: float, packet: bytes, age: float) -> None:
    batches, singles, recent, keep = plan
    for deliver in singles:
        deliver(packet, age)
    for payload_type, send in batches:
        send(rtp.retyped(packet, payload_type))
    recent.append((time, source, packet, age))
    if keep:
        keep((time - age, packet))


def _send_now(plan: _Plan, source: Stream, packet: bytes, age: float) -> None:
    _send(plan, source, now(), packet, age)
