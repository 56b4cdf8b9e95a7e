"""The push-to-talk key of a phone that has none. Its user's voice works it, or `*` and `#`.

    state     loud        quiet for `hang`   *      #        granted   denied, or floor lost
    UP        ask         -                  ask    -        let go    -
    ASKING    -           -                  -      let go   TALKING   SPENT
    TALKING   -           let go             -      let go   -         SPENT
    SPENT     -           UP                 ask    -        let go    -

Once a key has been pressed, the voice no longer works it.
"""

from dataclasses import dataclass
from enum import Enum, auto
from math import inf

_ONSET_SECONDS = 0.015  # a second loud packet, so that a click takes no floor
_ONSET_GAP_SECONDS = 0.13
_PATIENCE_SECONDS = 5.0  # for a verdict


@dataclass(frozen=True, slots=True)
class VoiceGate:
    threshold: float = -42.0  # dBFS
    hang: float = 1.0  # seconds


class KeyState(Enum):
    UP = auto()
    ASKING = auto()
    TALKING = auto()
    SPENT = auto()


class Do(Enum):
    ASK = auto()
    LET_GO = auto()
    GO_AHEAD = auto()  # play the tone, and send the voice
    BUSY = auto()  # play the other tone


UP, ASKING, TALKING, SPENT = KeyState


class TalkKey:
    def __init__(self, gate: VoiceGate, *, by_voice: bool) -> None:
        self.state = UP
        self.by_voice = by_voice
        self._gate = gate
        self._loud_at = self._loud_since = self._asked_at = -inf

    @property
    def deadline(self) -> float:
        """A phone may send nothing while its user is silent, so quiet is told by the clock."""
        if self.state is ASKING:
            return self._asked_at + _PATIENCE_SECONDS
        return self._loud_at + self._gate.hang if self.by_voice and self.state is not UP else inf

    def sound(self, level: float, now: float) -> list[Do]:
        if level < self._gate.threshold:
            self._loud_since = inf
            return []
        if self._loud_since == inf or now - self._loud_at > _ONSET_GAP_SECONDS:
            self._loud_since = now
        self._loud_at = now
        speaking = now - self._loud_since >= _ONSET_SECONDS
        return self._ask(now) if self.by_voice and speaking and self.state is UP else []

    def digit(self, key: str, now: float) -> list[Do]:
        if key not in ("*", "#"):
            return []
        self.by_voice = False
        if key == "#":
            return self.let_go()
        return self._ask(now) if self.state in (UP, SPENT) else []

    def granted(self) -> list[Do]:
        if self.state is ASKING:
            self.state = TALKING
            return [Do.GO_AHEAD]
        return [] if self.state is TALKING else [Do.LET_GO]

    def given(self, now: float) -> list[Do]:
        """The floor comes unasked, as in a dispatcher's break-in."""
        self.state, self._loud_at = TALKING, now + self._gate.hang
        return [Do.GO_AHEAD]

    def lost(self) -> list[Do]:
        """Denied, revoked or overtaken. Talking on does not ask again."""
        if self.state not in (ASKING, TALKING):
            return []
        self.state = SPENT
        return [Do.LET_GO, Do.BUSY]

    def let_go(self) -> list[Do]:
        held, self.state = self.state in (ASKING, TALKING), UP
        return [Do.LET_GO] if held else []

    def tick(self, now: float) -> list[Do]:
        if now < self.deadline:
            return []
        return self.lost() if self.state is ASKING else self.let_go()

    def _ask(self, now: float) -> list[Do]:
        self.state, self._asked_at = ASKING, now
        return [Do.ASK]
