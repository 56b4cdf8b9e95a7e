"""The numbers by which nodes know users, groups and telephones (eToC 11.2; GA/T 1056 7.2)."""

from __future__ import annotations

import re
from enum import StrEnum

from epdt.wire import addresses
from epdt.wire.addresses import Address, AddressKind, BrokenRule
from epdt.wire.errors import Malformed, shown
from epdt.wire.teams import AREAS, team_air_id, team_fault

MAX_DIGITS = 18  # a telephone's: its prefix, and 16
_TELEPHONE = re.compile(r"0[1-7][0-9]{4,16}")
_EXTENSION = re.compile(r"[3-8][0-9]{2}[1-8][0-9]{3}")
_SHAPES = "must be 8 digits, 6 for a dispatcher or a service, or an area and 9600 to 9699"


class NumberKind(StrEnum):
    INDIVIDUAL = "individual"
    GROUP = "group"
    DISPATCHER = "dispatcher"
    SERVICE = "service"
    WIRED = "wired"
    GRADED_GROUP = "graded_group"
    ABBREVIATED_GROUP = "abbreviated_group"
    MPT1327 = "mpt1327"
    # No directory holds these.
    ALL_CALL = "all_call"
    TELEPHONE = "telephone"
    EXTENSION = "extension"


class Number(str):
    """A full, valid number, which means the same wherever it is read.

    `Number(text)` takes those that a directory may hold, and `Number.routed(text)` all that can be
    called. A group that has no digits of its own goes by table B.23's nine.
    """

    __slots__ = ()

    def __new__(cls, text: str) -> Number:
        if fault := fault_of(text):
            raise Malformed(f"number {shown(text)}: {fault}")
        return super().__new__(cls, text)

    @classmethod
    def routed(cls, text: str) -> Number:
        """Also an all-call, a telephone with its prefix, or an area's PABX extension."""
        if _TELEPHONE.fullmatch(text) or (_EXTENSION.fullmatch(text) and int(text[:3]) in AREAS):
            return str.__new__(cls, text)
        if len(text) == 9 and text.isascii() and text.isdigit() and text[0] == "3":
            return cls.of(addresses.engineering_number(text))
        return cls(text)

    @classmethod
    def of(cls, address: Address) -> Number:
        if address.kind is AddressKind.UNASSIGNED:
            raise BrokenRule("the plan gives that address to nobody", "7.2", address.number)
        starred = address.number.startswith("*")
        return str.__new__(cls, addresses.direct(address.air_id) if starred else address.number)

    @classmethod
    def from_air_id(cls, air_id: int, *, group: bool) -> Number:
        return cls.of(addresses.address_at(air_id, group=group))

    @property
    def kind(self) -> NumberKind:
        if _in_a_team(self):
            return NumberKind.GROUP if self[5] == "9" else NumberKind.INDIVIDUAL
        if self.is_telephone:
            return NumberKind.TELEPHONE if self[0] == "0" else NumberKind.EXTENSION
        return NumberKind(_address(self).kind.value)

    @property
    def is_group(self) -> bool:
        return names_a_group(self)

    @property
    def is_telephone(self) -> bool:
        """It is beyond a SIP trunk, and has no air ID."""
        return self[0] == "0" or (len(self) == 7 and self[3] != "9")

    @property
    def area(self) -> int | None:
        if len(self) == 9 and self[0] == "3":
            return _address(self).area
        return None if self[0] in "01" else int(self[:3])

    @property
    def team(self) -> int | None:
        return int(self[3:5]) if _in_a_team(self) else None

    @property
    def air_id(self) -> int:
        """Nine bits of NAI, then fifteen of SSI or SGI. A user and a group may share a value."""
        if _in_a_team(self):
            return team_air_id(self)
        if self.is_telephone:
            raise Malformed(f"{self} is a telephone, and has no air ID")
        return _address(self).air_id


def names_a_group(text: str) -> bool:
    """By its shape alone, so that what is not in the directory gets the fitting refusal."""
    if len(text) == 8:
        return text[0] > "1" and (text[5] == "9" or text[3] == "9")
    return len(text) == 9 and text[0] == "3"


def fault_of(text: str) -> str | None:
    """The rule that keeps the text out of a directory, if any."""
    if not (text.isascii() and text.isdigit() and 6 <= len(text) <= 9):
        return _SHAPES
    if _in_a_team(text):
        return team_fault(text)
    if (len(text) == 7 and text[3:5] != "96") or (len(text) == 9 and text[0] != "3"):
        return _SHAPES
    try:
        address = _address(text)
    except BrokenRule as error:
        return _SHAPES if len(text) == 9 else error.rule
    nameless = address.kind in (AddressKind.ABBREVIATED_GROUP, AddressKind.MPT1327)
    return None if len(text) < 9 or nameless else _SHAPES


def _in_a_team(text: str) -> bool:
    return len(text) == 8 and text[0] > "1" and text[3] != "9"


def _address(digits: str) -> Address:
    if len(digits) == 9:
        return addresses.engineering_number(digits)
    if len(digits) == 8 and digits[0] == "1":
        return addresses.mpt_number(digits)
    return addresses.full_number(digits)
