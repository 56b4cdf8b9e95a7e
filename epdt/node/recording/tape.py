"""One call's recording: whose voice each stream carries, and where one burst ends."""

from dataclasses import dataclass
from functools import partial
from math import inf

from epdt.calls.terms import Terms
from epdt.media.burst_file import Merge
from epdt.media.relay import TAIL_SECONDS, Keep, Spoken, is_tail
from epdt.media.streams import Stream
from epdt.net.timer import now
from epdt.node.recording.recorder import Recorder, Take
from epdt.wire import rtp
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec


@dataclass(slots=True)
class _Turn:
    talker: Number
    take: Take | None = None  # made when voice comes
    until: float = inf
    last_sequence: int = 0
    before: "_Turn | None" = None  # on the same trunk, with its tail still to come

    def end(self, at: float) -> None:
        self.until = at
        if self.take:
            self.take.until = at

    def cut(self) -> None:
        if self.take:
            self.take.until = -inf
        self.take = None


class Tape:
    def __init__(self, recorder: Recorder, terms: Terms) -> None:
        self.terms = terms
        self._recorder = recorder
        self._turns: dict[Stream, _Turn] = {}
        self._speaking: _Turn | None = None
        self._recorded = False
        self._known_at_home = False

    def joined(self, stream: Stream, user: Number) -> None:
        """With no floor, it is everyone's turn."""
        if not self.terms.has_floor:
            self._turns[stream] = _Turn(user)

    def left(self, stream: Stream) -> None:
        if turn := self._turns.pop(stream, None):
            turn.cut()

    def granted(self, stream: Stream, talker: Number) -> None:
        self.silenced(None)
        before = self._turns.get(stream)
        if before:
            before.before = None
        overlaps = before and before.talker != talker and now() < before.until
        self._turns[stream] = self._speaking = _Turn(talker, before=before if overlaps else None)

    def silenced(self, last_sequence: int | None) -> None:
        if turn := self._speaking:
            turn.end(-inf if last_sequence is None else now() + TAIL_SECONDS)
            turn.last_sequence, self._speaking = last_sequence or 0, None

    def agreed(self, terms: Terms) -> None:
        """What was said before the home knew of the call goes under the home's id for it."""
        if terms.id != self.terms.id:
            for turn in self._turns.values():
                turn.cut()
            if self._recorded and not self._known_at_home:
                self._recorder.merged(Merge(self.terms.id, terms.id, terms.called))
        self.terms, self._known_at_home = terms, True

    def keeper(self, stream: Stream, codec: Codec) -> Keep | None:
        """Where the relay is to put that stream's packets."""
        turn = self._turns.get(stream)
        if turn is None:
            return None
        if turn.take is None or turn.take.codec != codec:
            turn.cut()
            turn.take = self._recorder.take(self.terms, turn.talker, codec)
        if turn.take is None:
            return None
        turn.take.until, self._recorded = turn.until, True
        keep = turn.take.fresh.append
        if (before := turn.before) and before.take:
            return partial(_sort, before.take, before.last_sequence, keep)
        return keep

    def close(self) -> None:
        for stream in list(self._turns):
            self.left(stream)


def _sort(earlier: Take, last_sequence: int, keep: Keep, spoken: Spoken) -> None:
    """Two radios at one site share a stream, and the first one's tail is not the second's voice."""
    packet = spoken[1]
    if now() < earlier.until and is_tail(packet, last_sequence):
        known = earlier.fresh[-1][1] if earlier.fresh else earlier.last_collected
        if rtp.source_of(packet) == rtp.source_of(known):
            keep = earlier.fresh.append
    keep(spoken)
