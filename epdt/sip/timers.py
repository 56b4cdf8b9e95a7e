"""The transaction timers of RFC 3261 (table 4) and RFC 6026, derived in one place."""

from dataclasses import dataclass
from enum import StrEnum, auto


class Letter(StrEnum):
    A = auto()  # send the INVITE again
    B = auto()  # give up on the INVITE
    D = auto()  # absorb repeats of its failure
    E = auto()  # send another request again
    F = auto()  # give up on it
    G = auto()  # send an INVITE's failure again
    H = auto()  # give up on the ACK
    I = auto()  # noqa: E741  # absorb repeats of the ACK
    J = auto()  # absorb repeats of another request
    K = auto()  # absorb repeats of its response
    L = auto()  # absorb repeats of an accepted INVITE
    M = auto()  # pass up repeats of its 2xx


REPEATING = frozenset((Letter.A, Letter.E, Letter.G))
_ABSORBING = frozenset((Letter.D, Letter.I, Letter.J, Letter.K))
_BRIEF = frozenset((Letter.I, Letter.K))


@dataclass(frozen=True, slots=True)
class Timers:
    t1: float = 0.5
    t2: float = 4.0
    t4: float = 5.0
    timeout: float = 32.0  # the RFC's 64*T1, kept apart because a trunk's T1 moves
    reliable: bool = False  # TCP and TLS neither lose nor repeat

    def backoff(self, repeats: int) -> float:
        return min(self.t1 * (1 << min(repeats, 16)), self.t2)

    def seconds(self, letter: Letter, repeats: int = 0) -> float | None:
        """None for a timer that this transport does not run."""
        if letter in REPEATING:
            if self.reliable:
                return None
            return self.t1 * (1 << repeats) if letter is Letter.A else self.backoff(repeats)
        if self.reliable and letter in _ABSORBING:
            return 0.0
        return self.t4 if letter in _BRIEF else self.timeout
