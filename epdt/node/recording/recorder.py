"""Holds the calls' voice for the moment between its arrival and the writer's next round."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from epdt.calls.terms import Terms
from epdt.media.burst_file import Merge
from epdt.media.relay import Spoken
from epdt.store.directory import Directory, Kind
from epdt.wire.call_kind import CallKind
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec

MAX_HELD_PACKETS = 50_000  # while the disk stalls: five seconds of 200 calls


@dataclass(slots=True, eq=False)
class Take:
    """One talker's voice, in one codec, for as long as it may send."""

    terms: Terms
    talker: Number
    name: str
    target: Number
    codec: Codec
    until: float = inf
    fresh: list[Spoken] = field(default_factory=list)  # the relay appends to it
    last_collected: bytes = b""


class Batch(NamedTuple):
    voice: list[tuple[Take, list[Spoken]]]
    merges: list[Merge]
    going_on: frozenset[Take]
    packets: int


class Recorder:
    """It records nothing until `recording.running` has started it."""

    def __init__(self) -> None:
        self._directory: Directory | None = None
        self._radios = False
        self._takes: list[Take] = []
        self._voice: list[tuple[Take, list[Spoken]]] = []
        self._merges: list[Merge] = []
        self._held = 0

    def start(self, directory: Directory, *, radios: bool) -> None:
        """A radio's voice enters the core at the switch, and anyone else's at a Center."""
        self._directory, self._radios = directory, radios

    def stop(self) -> None:
        self._directory = None
        self._takes.clear()

    def take(self, terms: Terms, talker: Number, codec: Codec) -> Take | None:
        """None if that is not for this node to record."""
        if self._directory is None:
            return None
        user = self._directory.subscribers.get(talker)
        if self._radios and user and user.kind is not Kind.RADIO:
            return None
        if terms.kind is CallKind.AMBIENT and not terms.overhears(talker):
            return None  # the listener's microphone reaches nobody
        is_caller = talker == terms.caller or (user and user.answers_to(terms.caller))
        target = terms.called if is_caller or terms.kind is CallKind.GROUP else terms.caller
        self._takes.append(take := Take(terms, talker, user.name if user else "", target, codec))
        return take

    def merged(self, merge: Merge) -> None:
        if self._held < MAX_HELD_PACKETS:
            self._merges.append(merge)
            self._held += 1

    def collect(self, now: float) -> int:
        """Take what has been said from the calls. Returns how many packets found no room."""
        lost = 0
        for take in self._takes:
            if fresh := take.fresh:
                if self._held < MAX_HELD_PACKETS:
                    self._voice.append((take, fresh.copy()))
                    self._held += len(fresh)
                else:
                    lost += len(fresh)
                take.last_collected = fresh[-1][1]
                fresh.clear()
        self._takes = [take for take in self._takes if take.until > now]
        return lost

    def hand_over(self) -> Batch:
        packets = self._held - len(self._merges)
        batch = Batch(self._voice, self._merges, frozenset(self._takes), packets)
        self._voice, self._merges, self._held = [], [], 0
        return batch
