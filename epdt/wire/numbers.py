"""Numbers (eToC 11.2) and their 24-bit air IDs (GA/T 1056 7.2, GA/T 1366 annex B)."""

from __future__ import annotations

from enum import StrEnum

from epdt.wire.errors import Malformed, shown

AREAS = range(328, 807)
_TEAMS = range(20, 90)
_GROUP_CALLS = range(900, 1000)
DISPATCHERS = range(100, 110)
_FIRST_SMALL_TEAM = 42  # teams below it hold 700 users, the others 350
_FIRST_SMALL_TEAM_SSI = 15401
_LAST_USER_SSI = 32200
_LAST_TEAM_SGI = 7000
SSI_LESS_DESK = 32481 - 100  # tables B.1 and B.2: dispatchers, then service numbers
AREA_LESS_NAI = 296
SHORT_BITS = 15


class NumberKind(StrEnum):
    INDIVIDUAL = "individual"
    GROUP = "group"
    DISPATCHER = "dispatcher"


class Number(str):
    """A full, valid number: area, team and call (3+2+3 digits), or area and dispatcher (3+3)."""

    __slots__ = ()

    def __new__(cls, text: str) -> Number:
        if fault := fault_of(text):
            raise Malformed(f"number {shown(text)}: {fault}")
        return super().__new__(cls, text)

    @property
    def kind(self) -> NumberKind:
        if len(self) == 6:
            return NumberKind.DISPATCHER
        return NumberKind.GROUP if self.is_group else NumberKind.INDIVIDUAL

    @property
    def is_group(self) -> bool:
        return names_a_group(self)

    @property
    def area(self) -> int:
        return int(self[:3])

    @property
    def team(self) -> int | None:
        return int(self[3:5]) if len(self) == 8 else None

    @property
    def air_id(self) -> int:
        """Nine bits of NAI, then fifteen of SSI or SGI. A user and a group may share a value."""
        return air_id_in(int(self[:3]), self._short_id())

    def _short_id(self) -> int:
        team, call = self.team, int(self[-3:])
        if team is None:
            return call + SSI_LESS_DESK
        if call in _GROUP_CALLS:
            return (team - 20) * 100 + call - 900 + 1
        if team < _FIRST_SMALL_TEAM:
            return (team - 20) * 700 + call - 200 + 1
        return (team - _FIRST_SMALL_TEAM) * 350 + call - 200 + _FIRST_SMALL_TEAM_SSI

    @classmethod
    def from_air_id(cls, air_id: int, *, group: bool) -> Number:
        nai, short = divmod(air_id, 1 << SHORT_BITS)
        area = nai + AREA_LESS_NAI
        rest = group_digits(short) if group else individual_digits(short)
        if area not in AREAS or rest is None:
            raise Malformed(f"air ID {air_id} is no {'group' if group else 'user'}'s number")
        return cls(f"{area}{rest}")


def air_id_in(area: int, short: int) -> int:
    return (area - AREA_LESS_NAI) << SHORT_BITS | short


def names_a_group(text: str) -> bool:
    """By its shape alone, so that what is not in the directory gets the fitting refusal."""
    return len(text) == 8 and text[5] == "9"


def group_digits(sgi: int) -> str | None:
    if not 1 <= sgi <= _LAST_TEAM_SGI:
        return None
    team, call = divmod(sgi - 1, 100)
    return f"{team + 20}{call + 900}"


def individual_digits(ssi: int) -> str | None:
    if 1 <= ssi < _FIRST_SMALL_TEAM_SSI:
        team, call = divmod(ssi - 1, 700)
        return f"{team + 20}{call + 200}"
    if _FIRST_SMALL_TEAM_SSI <= ssi <= _LAST_USER_SSI:
        team, call = divmod(ssi - _FIRST_SMALL_TEAM_SSI, 350)
        return f"{team + _FIRST_SMALL_TEAM}{call + 200}"
    dispatcher = ssi - SSI_LESS_DESK
    return str(dispatcher) if dispatcher in DISPATCHERS else None


def fault_of(text: str) -> str | None:
    """The rule of clause 11.2 that the text breaks, if any."""
    if not (text.isascii() and text.isdigit() and len(text) in (6, 8)):
        return "must be 8 digits, or 6 for a dispatcher"
    if int(text[:3]) not in AREAS:
        return f"area {text[:3]} is outside 328 to 806"
    call = int(text[-3:])
    if len(text) == 6:
        return None if call in DISPATCHERS else f"dispatcher {text[3:]} is outside 100 to 109"
    team = int(text[3:5])
    if team not in _TEAMS:
        return f"team {text[3:5]} is outside 20 to 89"
    last_user = 899 if team < _FIRST_SMALL_TEAM else 549
    if 200 <= call <= last_user or call in _GROUP_CALLS:
        return None
    return f"team {team} has users 200 to {last_user} and groups 900 to 999, not {text[5:]}"
