"""Works a `TalkKey` from a phone's packets, and sends its voice while it has the floor."""

from collections.abc import Callable
from math import inf
from typing import Protocol

from epdt.calls.talk_key import Do, KeyState, TalkKey
from epdt.media.codecs.catalogue import Codecs
from epdt.media.pre_roll import PreRoll
from epdt.net.timer import Timer, now
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet
from etoc_core.phones import tones
from etoc_core.settings import PhoneSettings


class Hand(Protocol):
    """What pressing the key leads to."""

    def ask(self, *, by_voice: bool) -> None: ...

    def let_go(self, last_sequence: int | None) -> None: ...

    def say(self, codec: Codec, packet: Packet, waited: float) -> None: ...

    def play(self, notes: tones.Notes) -> None: ...


class Key:
    def __init__(
        self, settings: PhoneSettings, codecs: Codecs, hand: Hand, *, by_voice: bool
    ) -> None:
        self._machine = TalkKey(settings.gate, by_voice=by_voice)
        self._codecs = codecs
        self._hand: Hand | None = hand
        self._meters: dict[Codec, Callable[[bytes], float]] = {}
        self._pre_roll = PreRoll(settings.pre_roll, self._say)
        self._last_sequence: int | None = None
        self._due = inf
        self._timer = Timer(self._tick)

    @property
    def is_down(self) -> bool:
        return self._machine.state in (KeyState.ASKING, KeyState.TALKING)

    @property
    def is_talking(self) -> bool:
        return self._machine.state is KeyState.TALKING

    def voice(self, codec: Codec, packet: Packet) -> None:
        self._pre_roll.put(codec, packet)
        if self._machine.by_voice:
            if codec not in self._meters:
                self._meters[codec] = self._codecs.meter(codec)
            self._do(self._machine.sound(self._meters[codec](packet.payload), now()))

    def digit(self, key: str) -> None:
        self._do(self._machine.digit(key, now()))

    def granted(self) -> None:
        self._do(self._machine.granted() if self.is_down else self._machine.given(now()))

    def lost(self) -> None:
        if self.is_down:
            self._pre_roll.stop()
            self._do(self._machine.lost())

    def let_go(self) -> None:
        self._do(self._machine.let_go())

    def close(self) -> None:
        self._hand = None
        self._timer.close()
        self._pre_roll.close()

    def _do(self, steps: list[Do]) -> None:
        for step in steps:
            if (hand := self._hand) is None:
                return
            if step is Do.ASK:
                self._pre_roll.keep(from_now=not self._machine.by_voice)
                hand.ask(by_voice=self._machine.by_voice)
            elif step is Do.GO_AHEAD:
                self._last_sequence = None
                self._pre_roll.flow()
                hand.play(tones.GRANTED if self._machine.by_voice else tones.GRANTED_TO_KEY)
            elif step is Do.LET_GO:
                self._pre_roll.finish(self._finished)
            else:
                hand.play(tones.BUSY)
        # Each loud packet puts the deadline off. The timer finds that out when it fires.
        if self._hand and self._machine.deadline < self._due:
            self._due = self._machine.deadline
            self._timer.start(self._due - now())

    def _tick(self) -> None:
        time, self._due = max(now(), self._due), inf
        self._do(self._machine.tick(time))

    def _say(self, codec: Codec, packet: Packet, waited: float) -> None:
        packet.marker, self._last_sequence = self._last_sequence is None, packet.sequence
        if self._hand:
            self._hand.say(codec, packet, waited)

    def _finished(self) -> None:
        if self._hand:
            self._hand.let_go(self._last_sequence)
