"""The frequency plan of the 350 MHz band (GA/T 1056 clause 6). Frequencies are in Hz."""

from collections.abc import Collection
from itertools import combinations
from typing import NamedTuple

from epdt.wire.errors import Malformed

DIRECT = range(1, 241)  # table 2: one frequency, for radios off the network
PAIRED = range(241, 641)  # tables 3 and 4, the second of which carries on from the first

_SPACING = 12_500
_FIRST_DIRECT = 358_012_500
_FIRST_UPLINK = 351_012_500
_DUPLEX_SPACING = 10_000_000


class Frequencies(NamedTuple):
    uplink: int
    downlink: int


def frequencies_of(number: int) -> Frequencies:
    if number in DIRECT:
        both = _FIRST_DIRECT + (number - DIRECT.start) * _SPACING
        return Frequencies(both, both)
    if number in PAIRED:
        uplink = _FIRST_UPLINK + (number - PAIRED.start) * _SPACING
        return Frequencies(uplink, uplink + _DUPLEX_SPACING)
    raise Malformed(f"frequency number {number} is not from 1 to {PAIRED[-1]}")


def checked_carrier(number: int) -> int:
    if number not in PAIRED:
        why = "is for direct mode" if number in DIRECT else "is not in the plan"
        raise Malformed(f"frequency number {number} {why}: a site's are from 241 to 640")
    return number


def intermodulate(numbers: Collection[int]) -> bool:
    """6.3: a third-order product falls on one of them if two pairs are equally far apart."""
    gaps = [abs(one - other) for one, other in combinations(numbers, 2)]
    return len(set(gaps)) < len(gaps)


def carrier_groups(count: int, size: int) -> list[list[int]]:
    """Groups for so many sites. They share no carrier, and none intermodulates."""
    unused, groups = list(PAIRED), list[list[int]]()
    for _ in range(count):
        group: list[int] = []
        for number in unused:
            if len(group) < size and not intermodulate([*group, number]):
                group.append(number)
        if len(group) < size:
            raise Malformed(f"the band has no room for {count} sites of {size} carriers")
        groups.append(group)
        unused = [number for number in unused if number not in group]
    return groups
