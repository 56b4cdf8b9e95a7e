"""The SE interface (eToC 5.1, 12.1.3), and a security center in software behind it."""

import secrets
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass
from enum import Enum, auto
from importlib import import_module
from typing import Protocol

from epdt.store.directory import Subscriber
from epdt.wire.digest import Proof
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt.wire.two_way import RAND_BITS, SEQUENCE_BITS, Answer, Challenge, Codes, same

CHALLENGE_SECONDS = 60.0

Sequences = MutableMapping[Number, int]


@dataclass(frozen=True, slots=True)
class Vector:
    """Message 4 of figure 41."""

    challenge: Challenge
    ts_conf_code: int
    tokens: tuple[int, ...]


class Finding(Enum):
    GENUINE = auto()
    FALSE = auto()
    CHALLENGE_AGAIN = auto()  # the challenge was spent or old, or the sequence has been reset


class SecurityCenter(Protocol):
    """Called on the switch's loop, so no method may block."""

    def challenge(self, user: Subscriber, now: float) -> Vector: ...

    def verify(self, user: Subscriber, answer: Answer, now: float) -> Finding: ...

    def verify_digest(self, user: Subscriber, proof: Proof) -> bool: ...


class SoftwareSecurityCenter:
    def __init__(self, sequences: Sequences) -> None:
        self._sequences = sequences
        self._open: dict[Number, tuple[Codes, float]] = {}  # and when each expires

    def challenge(self, user: Subscriber, now: float) -> Vector:
        """An open challenge is given out again, so a stranger's requests cannot displace it."""
        codes = self._open_challenge(user, now + CHALLENGE_SECONDS / 2)
        if codes is None:
            sequence = (self._sequences.get(user.number, 0) + 1) % 2**SEQUENCE_BITS
            self._sequences[user.number] = sequence
            codes = Codes(user.key or b"", user.number, sequence, secrets.randbits(RAND_BITS))
            self._open[user.number] = (codes, now + CHALLENGE_SECONDS)
        return Vector(codes.challenge, codes.ts_conf_code, codes.tokens)

    def verify(self, user: Subscriber, answer: Answer, now: float) -> Finding:
        codes = self._open_challenge(user, now)
        if codes is None:
            return Finding.CHALLENGE_AGAIN
        if answer.own_sequence is None:
            if not same(codes.ms_auth_code, answer.ms_auth_code):
                return Finding.FALSE
            del self._open[user.number]
            return Finding.GENUINE
        theirs = Codes(codes.key, user.number, answer.own_sequence, codes.rand)
        if not same(theirs.resync_code, answer.ms_auth_code):
            return Finding.FALSE
        del self._open[user.number]
        self._sequences[user.number] = answer.own_sequence
        return Finding.CHALLENGE_AGAIN

    def verify_digest(self, user: Subscriber, proof: Proof) -> bool:
        """The nonce is the Center's, which has seen to it that it is fresh."""
        return proof.holds(user.number, user.password)

    def _open_challenge(self, user: Subscriber, at: float) -> Codes | None:
        codes, expires = self._open.get(user.number, (None, 0.0))
        return codes if codes and at < expires and codes.key == user.key else None


def security_center(plug_in: str | None, sequences: Sequences) -> SecurityCenter:
    """`plug_in` is `module:factory`, and the factory is given the stored sequence numbers."""
    if plug_in is None:
        return SoftwareSecurityCenter(sequences)
    module, _, name = plug_in.partition(":")
    try:
        factory: Callable[[Sequences], SecurityCenter] = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise SetupError(f"setting security_center = {plug_in!r}: {error}") from None
    return factory(sequences)
