"""Every address of the PDT number plan, and its air ID (GA/T 1056 7.2, 7.3; GA/T 1366 annex B)."""

from enum import StrEnum
from typing import NamedTuple

from epdt.wire.errors import Malformed
from epdt.wire.teams import (
    AREA_LESS_NAI,
    AREAS,
    SHORT_BITS,
    air_id_in,
    group_digits,
    team_air_id,
    team_fault,
    user_digits,
)

DISPATCHERS = range(100, 110)
WIRED = range(9600, 9700)
ABBREVIATED = range(2000, 3000)
WHOLE_AREA = 0x7FFF
OWN_STAFF = 0x7FFE  # table B.10: a province's or the ministry's area, without those below it
# Tables B.5 to B.9, by the third digit of the code.
PLACED_ALL_CALLS = {"8": 0xFFFFFF, "7": 0xFFFFFE, "6": 0xFFFFFD, "5": 0xFFFFFC, "4": 0xFFFFFB}

_DESKS = range(100, 130)
_SSI_LESS_DESK = 32481 - _DESKS.start  # tables B.1 and B.2: dispatchers, then service numbers
_SSI_LESS_WIRED = 32652 - WIRED.start  # the prose of 7.3 and B.1.4, not table B.3
_GRADED = range(90_000, 100_000)
_SGI_LESS_GRADED = 7001 - _GRADED.start
_LEVELS = "0789"
_ID_LESS_ABBREVIATED = 0xFFEC18 - ABBREVIATED.start
_IDENT_BITS = 13
_LAST_PREFIX = 127
_GATEWAY_NAI = 511
_LAST_SHORT = (1 << SHORT_BITS) - 1


class BrokenRule(Malformed):
    """A number, an air ID or a dial string that the plan does not allow."""

    def __init__(self, rule: str, clause: str, subject: str = "") -> None:
        self.rule, self.clause, self.subject = rule, clause, subject

    def __str__(self) -> str:
        standard = "GA/T 1366" if self.clause.startswith("B") else "GA/T 1056"
        return f"{self.subject}: {self.rule} ({standard} {self.clause})".removeprefix(": ")


class AddressKind(StrEnum):
    INDIVIDUAL = "individual"
    GROUP = "group"
    DISPATCHER = "dispatcher"
    SERVICE = "service"
    WIRED = "wired"
    GRADED_GROUP = "graded_group"
    ABBREVIATED_GROUP = "abbreviated_group"
    ALL_CALL = "all_call"
    MPT1327 = "mpt1327"
    UNASSIGNED = "unassigned"  # only the nine-digit engineering form reaches one


class Address(NamedTuple):
    kind: AddressKind
    number: str  # what reaches it from any caller
    air_id: int
    is_group: bool

    @property
    def area(self) -> int | None:
        area = (self.air_id >> SHORT_BITS) + AREA_LESS_NAI
        return area if area in AREAS else None

    @property
    def team(self) -> int | None:
        in_team = self.kind in (AddressKind.INDIVIDUAL, AddressKind.GROUP)
        return int(self.number[3:5]) if in_team else None


def area_of(digits: str) -> int:
    area = int(digits[:3])
    if area not in AREAS:
        raise BrokenRule(f"area {digits[:3]} is outside 328 to 806", "7.2.2")
    return area


def full_number(digits: str) -> Address:
    """Six, seven or eight ASCII digits: an area, and a number within it."""
    area, rest = area_of(digits), digits[3:]
    if len(rest) == 3:
        if int(rest) not in _DESKS:
            rule = f"{rest} is neither a dispatcher, 100 to 109, nor a service, 110 to 129"
            raise BrokenRule(rule, "B.1.2, B.1.3")
        kind = AddressKind.DISPATCHER if int(rest) in DISPATCHERS else AddressKind.SERVICE
        return Address(kind, digits, air_id_in(area, int(rest) + _SSI_LESS_DESK), False)
    if len(rest) == 4:
        if int(rest) not in WIRED:
            rule = f"{rest} is neither a PABX extension, 1000 to 8999, nor wired, 9600 to 9699"
            raise BrokenRule(rule, "B.3.1.4")
        air_id = air_id_in(area, int(rest) + _SSI_LESS_WIRED)
        return Address(AddressKind.WIRED, digits, air_id, False)
    if rest[0] == "9":
        _check_level(rest)
        air_id = air_id_in(area, int(rest) + _SGI_LESS_GRADED)
        return Address(AddressKind.GRADED_GROUP, digits, air_id, True)
    group = rest[2] == "9"
    if fault := team_fault(digits):
        raise BrokenRule(fault, "7.2.4.2" if group else "7.2.3.2")
    kind = AddressKind.GROUP if group else AddressKind.INDIVIDUAL
    return Address(kind, digits, team_air_id(digits), group)


def mpt_number(digits: str) -> Address:
    """Table B.22: 1, three digits of prefix and four of ident."""
    prefix, ident = int(digits[1:4]), int(digits[4:])
    if prefix > _LAST_PREFIX:
        raise BrokenRule(f"MPT 1327 prefix {digits[1:4]} is outside 000 to 127", "B.3.1.8")
    if not 0 < ident < 1 << _IDENT_BITS:
        raise BrokenRule(f"MPT 1327 ident {digits[4:]} is outside 0001 to 8191", "B.3.1.8")
    return Address(AddressKind.MPT1327, digits, prefix << _IDENT_BITS | ident, False)


def mpt_parts(air_id: int) -> tuple[int, int]:
    """Table 8's prefix and ident."""
    return divmod(air_id, 1 << _IDENT_BITS)


def engineering_number(digits: str) -> Address:
    """Table B.23: 2 for an individual or 3 for a group, then the NAI and the SSI or SGI."""
    group, nai, short = digits[0] == "3", int(digits[1:4]), int(digits[4:])
    if nai > _GATEWAY_NAI:
        raise BrokenRule(f"NAI {digits[1:4]} is outside 000 to 511", "B.3.1.9")
    if not 0 < short <= _LAST_SHORT:
        rule = f"{'SGI' if group else 'SSI'} {digits[4:]} is outside 00001 to 32767"
        raise BrokenRule(rule, "B.3.1.9")
    air_id = nai << SHORT_BITS | short
    try:
        return address_at(air_id, group=group)
    except BrokenRule:
        return Address(AddressKind.UNASSIGNED, digits, air_id, group)


def abbreviated_group(code: int) -> Address:
    return address_at(code + _ID_LESS_ABBREVIATED, group=True)


def address_at(air_id: int, *, group: bool) -> Address:
    nai, short = divmod(air_id, 1 << SHORT_BITS)
    area = nai + AREA_LESS_NAI
    try:
        if area in AREAS:
            kind, rest = _group_at(short) if group else _individual_at(short)
            return Address(kind, f"{area}{rest}" if rest else direct(air_id), air_id, group)
        if not 0 <= nai <= _GATEWAY_NAI:
            raise BrokenRule("an air ID has 24 bits, so runs to 16777215", "7.2.1")
        return _special_at(air_id, group) if nai == _GATEWAY_NAI else _mpt_at(air_id, group)
    except BrokenRule as error:
        error.subject = f"{'group' if group else 'individual'} air ID {air_id}"
        raise


def _individual_at(ssi: int) -> tuple[AddressKind, str]:
    if rest := user_digits(ssi):
        return AddressKind.INDIVIDUAL, rest
    if (desk := ssi - _SSI_LESS_DESK) in _DESKS:
        return AddressKind.DISPATCHER if desk in DISPATCHERS else AddressKind.SERVICE, str(desk)
    if ssi - _SSI_LESS_WIRED in WIRED:
        return AddressKind.WIRED, str(ssi - _SSI_LESS_WIRED)
    what = "a special address that has no number" if ssi else "the null address"
    raise BrokenRule(f"SSI {ssi} is {what}", "7.2.3.1")


def _group_at(sgi: int) -> tuple[AddressKind, str | None]:
    if rest := group_digits(sgi):
        return AddressKind.GROUP, rest
    if sgi - _SGI_LESS_GRADED in _GRADED:
        rest = str(sgi - _SGI_LESS_GRADED)
        _check_level(rest)
        return AddressKind.GRADED_GROUP, rest
    if sgi in (WHOLE_AREA, OWN_STAFF):
        return AddressKind.ALL_CALL, None
    raise BrokenRule(f"SGI {sgi} is {'reserved' if sgi else 'the null address'}", "7.2.4.1")


def _check_level(graded: str) -> None:
    if graded[1] not in _LEVELS:
        state = "does not exist" if graded[1] == "6" else "is reserved"
        rule = f"graded level {graded[:2]} {state}; the levels are 90, 97, 98 and 99"
        raise BrokenRule(rule, "7.2.4.4")


def _mpt_at(air_id: int, group: bool) -> Address:
    prefix, ident = mpt_parts(air_id)
    if not ident:
        raise BrokenRule("MPT 1327 ident 0 is no address" if prefix else "0 is null", "7.2.1")
    number = direct(air_id) if group else f"1{prefix:03}{ident:04}"
    return Address(AddressKind.MPT1327, number, air_id, group)


def _special_at(air_id: int, group: bool) -> Address:
    if group:
        if (code := air_id - _ID_LESS_ABBREVIATED) in ABBREVIATED:
            return Address(AddressKind.ABBREVIATED_GROUP, f"*{code}", air_id, True)
        for digit, all_call in PLACED_ALL_CALLS.items():
            if air_id == all_call:
                return Address(AddressKind.ALL_CALL, f"*19{digit}7", air_id, True)
    raise BrokenRule("NAI 511 is for special gateways, and this one has no number", "7.2.2")


def direct(air_id: int) -> str:
    """The engineering form, for a group that has no other number that is the same everywhere."""
    return "3{:03}{:05}".format(*divmod(air_id, 1 << SHORT_BITS))
