"""Two-way authentication (eToC 12.1, figure 41): its fields, and our algorithm for them.

The real algorithm (GA/T 1059) lives in hardware and is not public. Ours has the figure's field
sizes and uses HMAC-SM3. docs/security.md states it in full.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from hmac import compare_digest

from cryptography.hazmat.primitives import hashes, hmac

from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension

RAND_BITS = 80
SEQL_BITS = 15
SEQUENCE_BITS = 32
TS_AUTH_BITS = 24
MS_AUTH_BITS = 38
AUTH_RESULT_BITS = 4
TS_CONF_BITS = 24
TOKEN_BITS = 40
TOKEN_EVENTS = ("stun", "kill", "revive")


def hex_field(value: int, bits: int) -> str:
    return f"{value:0{-(-bits // 4)}x}"


def same(ours: int, theirs: int) -> bool:
    return compare_digest(ours.to_bytes(8), theirs.to_bytes(8))


class AuthResult(IntEnum):
    ACCEPTED = 0
    OUT_OF_STEP = 1


@dataclass(frozen=True, slots=True)
class Challenge:
    """Message 6: the network proves itself."""

    rand: int
    seql: int
    ts_auth_code: int

    @classmethod
    def read(cls, extension: Extension) -> Challenge:
        return cls(
            extension.bits("Rand", RAND_BITS),
            extension.bits("SEQL", SEQL_BITS),
            extension.bits("TSAuthCode", TS_AUTH_BITS),
        )

    def params(self) -> dict[str, str]:
        return {
            "Rand": hex_field(self.rand, RAND_BITS),
            "SEQL": hex_field(self.seql, SEQL_BITS),
            "TSAuthCode": hex_field(self.ts_auth_code, TS_AUTH_BITS),
        }


@dataclass(frozen=True, slots=True)
class Answer:
    """Message 9: the terminal proves itself, or asks to resynchronise at its own sequence."""

    ms_auth_code: int
    own_sequence: int | None = None

    @classmethod
    def read(cls, extension: Extension) -> Answer | None:
        if extension.text("MSAuthCode") is None:
            return None
        result = extension.integer("AuthResult", AuthResult.ACCEPTED, 2**AUTH_RESULT_BITS - 1)
        sequence = None if result == AuthResult.ACCEPTED else extension.bits("SEQ", SEQUENCE_BITS)
        return cls(extension.bits("MSAuthCode", MS_AUTH_BITS), sequence)

    def params(self) -> dict[str, str]:
        params = {"MSAuthCode": hex_field(self.ms_auth_code, MS_AUTH_BITS)}
        if self.own_sequence is not None:
            params["AuthResult"] = f"{AuthResult.OUT_OF_STEP:d}"
            params["SEQ"] = hex_field(self.own_sequence, SEQUENCE_BITS)
        return params


@dataclass(frozen=True, slots=True)
class Codes:
    """Every code of one run: the top bits of HMAC-SM3(key, label | air ID | sequence | Rand)."""

    key: bytes
    number: Number
    sequence: int
    rand: int

    def _code(self, label: str, bits: int) -> int:
        mac = hmac.HMAC(self.key, hashes.SM3())
        mac.update(label.encode() + self.number.air_id.to_bytes(3) + self.sequence.to_bytes(4))
        mac.update(self.rand.to_bytes(RAND_BITS // 8))
        return int.from_bytes(mac.finalize()) >> 256 - bits

    @property
    def challenge(self) -> Challenge:
        seql = self.sequence % 2**SEQL_BITS
        return Challenge(self.rand, seql, self._code("TSAuthCode", TS_AUTH_BITS))

    @property
    def ms_auth_code(self) -> int:
        return self._code("MSAuthCode", MS_AUTH_BITS)

    @property
    def resync_code(self) -> int:
        return self._code("resync", MS_AUTH_BITS)

    @property
    def ts_conf_code(self) -> int:
        return self._code("TSConfCode", TS_CONF_BITS)

    @property
    def tokens(self) -> tuple[int, ...]:
        return tuple(self._code(event, TOKEN_BITS) for event in TOKEN_EVENTS)


class Card:
    """The terminal's side: what the crypto card of figure 41 does."""

    def __init__(self, number: Number, key: bytes, sequence: int = 0) -> None:
        self._number = number
        self._key = key
        self._accepted: Codes | None = None
        self.sequence = sequence  # of the last challenge accepted

    def answer(self, challenge: Challenge) -> Answer:
        """A replayed challenge and a false network look alike, and neither gets an MSAuthCode."""
        ahead = (challenge.seql - self.sequence - 1) % 2**SEQL_BITS + 1
        sequence = (self.sequence + ahead) % 2**SEQUENCE_BITS
        codes = Codes(self._key, self._number, sequence, challenge.rand)
        if same(codes.challenge.ts_auth_code, challenge.ts_auth_code):
            self.sequence, self._accepted = sequence, codes
            return Answer(codes.ms_auth_code)
        self._accepted = None
        own = Codes(self._key, self._number, self.sequence, challenge.rand)
        return Answer(own.resync_code, self.sequence)

    def confirms(self, ts_conf_code: int) -> bool:
        """Messages 13 and 14."""
        return self._accepted is not None and same(self._accepted.ts_conf_code, ts_conf_code)

    def obeys(self, event: str, token: str) -> bool:
        """9.1.11: whether the token is the latest authentication's for that order."""
        if self._accepted is None:
            return False
        ours = hex_field(self._accepted.tokens[TOKEN_EVENTS.index(event)], TOKEN_BITS)
        return compare_digest(ours.encode(), token.lower().encode(errors="replace"))
