"""The fleet plan, which turns a CPSX number into an MPT 1327 address (GA/T 1366 B.2.6).

The clause leaves each area's plan to configuration, and GA 176 is not applied: a plan is a list of
runs of numbers, each laid on a run of idents.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from epdt.wire import addresses
from epdt.wire.addresses import Address, BrokenRule
from epdt.wire.errors import shown
from epdt.wire.parties import Caller, Cpsx, party_at


@dataclass(frozen=True, slots=True)
class Fleet:
    """`first` has that prefix and ident, and each number up to `last` has the next ident."""

    first: int
    last: int
    prefix: int
    ident: int
    group: bool = False

    def __post_init__(self) -> None:
        for end in map(str, (self.first, self.last)):
            if not (is_cpsx(end) and isinstance(party_at(end, Caller()), Cpsx)):
                raise BrokenRule("a CPSX number's area is 200 to 327", "B.2.6", shown(end))
        whole = f"{self.first} to {self.last}"
        one_area = str(self.first)[:3] == str(self.last)[:3]
        if not (one_area and 0 <= self.last - self.first < 100_000):
            raise BrokenRule("a fleet runs upwards within one area", "B.2.6", whole)
        if not (0 <= self.prefix <= 127 and 1 <= self.ident <= 8191 - (self.last - self.first)):
            rule = "its prefix must be 0 to 127, and all its idents 1 to 8191"
            raise BrokenRule(rule, "B.3.1.8", whole)

    def address_of(self, number: int) -> Address:
        unit = addresses.mpt_number(f"1{self.prefix:03}{self.ident + number - self.first:04}")
        return addresses.address_at(unit.air_id, group=self.group)


def is_cpsx(keys: str) -> bool:
    """By its shape alone."""
    return len(keys) in (6, 8) and keys.isdigit() and "200" <= keys[:3] <= "327"


def check_apart(fleets: Iterable[Fleet]) -> None:
    for one, other in pairwise(sorted(fleets, key=lambda fleet: fleet.first)):
        if other.first <= one.last:
            raise BrokenRule("it is in two fleets", "B.2.6", f"number {other.first}")


def address_in(fleets: Sequence[Fleet], dialled: Cpsx) -> Address:
    number = int(f"{dialled.area}{dialled.digits}")
    for fleet in fleets:
        if fleet.first <= number <= fleet.last:
            return fleet.address_of(number)
    rule = "it is not in the fleet plan (numbering.fleets); dial 1, the prefix and the ident"
    raise BrokenRule(rule, "B.2.6", f"number {number}")
