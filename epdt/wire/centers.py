"""Which Center serves which numbers, where several share a switch, and how the switch says so."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from epdt.wire.errors import Malformed, integer, shown

CONTENT_TYPE = "application/x-epdt-centers"
MAX_RANGES = 256  # of all Centers together
THE_REST = "*"

_RANGE = re.compile(r"([1-9][0-9]{5,7})(?:-([1-9][0-9]{5,7}))?")
_LINE = re.compile(r"([a-z0-9_-]{1,32});(?:([0-9.]{7,15}):([0-9]+))?;([0-9]*);([0-9]*);(\S.*)")


class Range(NamedTuple):
    first: int
    last: int

    @classmethod
    def parse(cls, text: str) -> Range:
        if not (found := _RANGE.fullmatch(text)):
            raise Malformed(f"{shown(text)} is not a number, FIRST-LAST or {THE_REST}")
        first, last = found[1], found[2] or found[1]
        if len(first) != len(last):
            raise Malformed(f"the ends of {text} differ in length")
        if first > last:
            raise Malformed(f"{text} ends before it begins")
        return cls(int(first), int(last))

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


@dataclass(frozen=True, slots=True)
class Share:
    """One Center's numbers, and where its terminals find it."""

    name: str
    numbers: tuple[str, ...]  # ranges as they are written
    sip: tuple[str, int] | None = None
    https_port: int | None = None
    position_port: int | None = None


class Centers:
    """No number is in two shares, though some may be in none."""

    def __init__(self, shares: Iterable[Share]) -> None:
        self.shares = tuple(shares)
        claims = [(text, share) for share in self.shares for text in share.numbers]
        if len(claims) > MAX_RANGES:
            raise Malformed(f"{len(claims)} ranges of numbers; the limit is {MAX_RANGES}")
        rest = [share for text, share in claims if text == THE_REST]
        if len(rest) > 1:
            raise Malformed(f"both {rest[0].name} and {rest[1].name} have the numbers {THE_REST}")
        self._rest = rest[0] if rest else None
        ranges = ((Range.parse(text), share) for text, share in claims if text != THE_REST)
        self._ranges = sorted(ranges, key=lambda claim: claim[0])
        for (low, one), (high, other) in pairwise(self._ranges):
            if high.first <= low.last:
                raise Malformed(f"{low} of {one.name} overlaps {high} of {other.name}")
        self._firsts = [numbers.first for numbers, _ in self._ranges]

    def share_of(self, number: str) -> Share | None:
        if place := bisect_right(self._firsts, value := int(number)):
            numbers, share = self._ranges[place - 1]
            if value <= numbers.last:
                return share
        return self._rest

    def write(self) -> bytes:
        return "\n".join(map(_line, self.shares)).encode()

    @classmethod
    def read(cls, body: bytes) -> Centers:
        return cls(map(_share, body.decode(errors="replace").splitlines()))


def _line(share: Share) -> str:
    sip = share.sip and "{}:{}".format(*share.sip)
    fields = (share.name, sip, share.https_port, share.position_port, " ".join(share.numbers))
    return ";".join(str(field or "") for field in fields)


def _share(line: str) -> Share:
    if not (found := _LINE.fullmatch(line)):
        raise Malformed(f"{shown(line)} is not a Center's share")
    name, host, *ports, numbers = found.groups()
    sip, https, positions = (integer(port, "port", 65535) if port else None for port in ports)
    if 0 in (sip, https, positions):
        raise Malformed(f"{shown(line)} has a port of 0")
    return Share(name, tuple(numbers.split()), (host, sip) if sip else None, https, positions)
