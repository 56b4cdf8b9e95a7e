"""SRTP keys in SDP: the `a=crypto` attribute (RFC 4568)."""

from __future__ import annotations

import base64
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

SUITES = ("AES_CM_128_HMAC_SHA1_80", "AES_CM_128_HMAC_SHA1_32")
KEY_BYTES = 30  # the master key, then the salt
MAX_LINES = 16

# One key, perhaps with a lifetime. One with an MKI does not match.
_LINE = re.compile(r"([0-9]{1,9}) (\S+) (?i:inline):([A-Za-z0-9+/]{40})(?:\|(?:2\^)?[0-9]+)?( .*)?")
_HINTS = ("-", "WSH=")  # the session parameters that may be ignored (section 6.3)


@dataclass(frozen=True, slots=True)
class Crypto:
    """The key with which its writer will send."""

    tag: int
    suite: str
    key: bytes = field(repr=False)

    def attribute(self) -> tuple[str, str]:
        return "crypto", f"{self.tag} {self.suite} inline:{base64.b64encode(self.key).decode()}"


def usable(values: Iterable[str]) -> tuple[Crypto, ...]:
    """The lines that we could accept, in their order. Others are passed over (section 7.1.2)."""
    return tuple(filter(None, map(_read, values)))[:MAX_LINES]


def _read(value: str) -> Crypto | None:
    match = _LINE.fullmatch(" ".join(value.split()))
    if not match or match[2].upper() not in SUITES:
        return None
    if not all(option.upper().startswith(_HINTS) for option in (match[4] or "").split()):
        return None
    return Crypto(int(match[1]), match[2].upper(), base64.b64decode(match[3]))
