"""Whom a run of dialled digits names, given who dials (GA/T 1366 B.2.2 to B.2.6, B.3.1)."""

from dataclasses import dataclass
from typing import Literal, Self

from epdt.wire import addresses
from epdt.wire.addresses import DISPATCHERS, Address, BrokenRule
from epdt.wire.errors import shown
from epdt.wire.teams import AREAS, air_id_in

_ROUTES = range(1, 8)
TELEPHONE_DIGITS = range(4, 17)
_EXTENSIONS = range(1000, 9000)
_CPSX_AREAS = range(200, 328)
_CPSX_DISPATCHERS = range(100, 192)
_CPSX_UNITS = range(20200, 79917)

Context = Literal["caller", "province", "ministry"]


class NeedsContext(BrokenRule):
    """A relative form, read without what it is relative to."""

    def __init__(self, missing: Context, clause: str) -> None:
        what = "the caller's number" if missing == "caller" else f"the {missing}'s area code"
        super().__init__(f"its meaning depends on {what}", clause)
        self.missing = missing


@dataclass(frozen=True, slots=True)
class Caller:
    """What short forms are relative to. No standard lists the provinces' or ministry's areas."""

    area: int | None = None
    team: int | None = None
    province: int | None = None
    ministry: int | None = None

    @classmethod
    def of(
        cls, number: str | None, *, province: int | None = None, ministry: int | None = None
    ) -> Self:
        """The number is a user's, a dispatcher's, a service's or a wired one, in full."""
        for name, area in (("province", province), ("ministry", ministry)):
            if area is not None and area not in AREAS:
                raise BrokenRule(f"area {area} is outside 328 to 806", "7.2.2", name)
        if number is None:
            return cls(None, None, province, ministry)
        try:
            if not (number.isascii() and number.isdigit() and 6 <= len(number) <= 8):
                raise BrokenRule("must be a full number of 6, 7 or 8 digits", "B.1")
            address = addresses.full_number(number)
            if address.is_group:
                raise BrokenRule("a group does not dial", "7.2.4")
        except BrokenRule as error:
            error.subject = f"caller {shown(number)}"
            raise
        return cls(address.area, address.team, province, ministry)

    def area_for(self, context: Context, clause: str) -> int:
        area = {"caller": self.area, "province": self.province, "ministry": self.ministry}[context]
        if area is None:
            raise NeedsContext(context, clause)
        return area


@dataclass(frozen=True, slots=True)
class Telephone:
    """Route 1 is the PSTN, 2 the service's own PABX, and 3 to 7 are further exchanges."""

    route: int
    digits: str


@dataclass(frozen=True, slots=True)
class Extension:
    """A short PABX number. With no area it is on the caller's own PABX."""

    digits: str
    area: int | None = None


@dataclass(frozen=True, slots=True)
class Cpsx:
    """An MPT 1327 unit, group or dispatcher. Its air ID depends on that area's fleet plan."""

    area: int
    digits: str


@dataclass(frozen=True, slots=True)
class SpeedDial:
    """Whatever the terminal has stored under a key."""

    key: int


@dataclass(frozen=True, slots=True)
class IpHost:
    host: str


Party = Address | Telephone | Extension | Cpsx | SpeedDial | IpHost


def party_at(digits: str, caller: Caller) -> Party:
    """The text is one or more ASCII digits. Their count picks the table of B.3.1."""
    length = len(digits)
    if digits == "0":
        return _in_own_area(str(DISPATCHERS[0]), caller, "B.3.1.2")
    if digits[0] == "0":
        return _after_zero(digits, caller)
    if length == 1:
        return SpeedDial(int(digits))
    if length == 3:
        return _three_digits(digits, caller)
    if length == 4:
        if int(digits) in _EXTENSIONS:
            return Extension(digits)
        return _in_own_area(digits, caller, "B.3.1.4")
    if length == 5:
        implied: dict[str, Context] = {"98": "province", "99": "ministry"}
        return _in_own_area(digits, caller, "B.3.1.5", implied.get(digits[:2], "caller"))
    if 6 <= length <= 8:
        return _with_area(digits)
    if length == 9 and digits[0] in "23":
        return addresses.engineering_number(digits)
    if length == 9:
        raise BrokenRule("nine digits begin with 2, 3 or a prefix 01 to 07", "B.3.1.9")
    if length == 2:
        raise BrokenRule("no number has two digits", "B.3.1")
    raise BrokenRule("ten digits or more begin with a prefix 01 to 07", "B.3.1.10, B.3.1.11")


def all_call(digit: str, caller: Caller) -> Address:
    """By the third digit of a code from *1911 to *1987."""
    air_id = addresses.PLACED_ALL_CALLS.get(digit)
    if air_id is None:
        if digit == "1":
            area = caller.area_for("caller", "B.2.4.7")
            superior = area in (caller.province, caller.ministry)
            air_id = air_id_in(area, addresses.OWN_STAFF if superior else addresses.WHOLE_AREA)
        elif digit == "2":
            air_id = air_id_in(caller.area_for("province", "B.2.4.8"), addresses.WHOLE_AREA)
        else:
            air_id = air_id_in(caller.area_for("ministry", "B.2.4.9"), addresses.WHOLE_AREA)
    return addresses.address_at(air_id, group=True)


def _in_own_area(digits: str, caller: Caller, clause: str, whose: Context = "caller") -> Address:
    # What is wrong in every area is refused as such, before anyone is asked for an area.
    addresses.full_number(f"{AREAS[0]}{digits}")
    return addresses.full_number(f"{caller.area_for(whose, clause)}{digits}")


def _three_digits(digits: str, caller: Caller) -> Address:
    if digits[0] == "1":
        return _in_own_area(digits, caller, "B.3.1.3")
    area = caller.area_for("caller", "B.3.1.3")
    if caller.team is None:
        raise BrokenRule("the caller has no team, so must dial the team too", "B.3.1.3")
    return addresses.full_number(f"{area}{caller.team}{digits}")


def _after_zero(digits: str, caller: Caller) -> Party:
    # 0, the caller's own area and a dispatcher (B.2.3) looks like a prefix and five digits.
    shortcut = len(digits) == 7 and int(digits[1:4]) in AREAS and int(digits[4:]) in DISPATCHERS
    if shortcut and int(digits[1:4]) == caller.area_for("caller", "B.2.3"):
        return addresses.full_number(digits[1:])
    route, rest = int(digits[:2]), digits[2:]
    if route not in _ROUTES:
        raise BrokenRule(f"prefix {digits[:2]} is outside 01 to 07", "B.2.5.1")
    if len(rest) not in TELEPHONE_DIGITS:
        raise BrokenRule(f"4 to 16 digits follow prefix {digits[:2]}, not {len(rest)}", "B.2.5.1")
    return Telephone(route, rest)


def _with_area(digits: str) -> Party:
    if len(digits) == 8 and digits[0] == "1":
        return addresses.mpt_number(digits)
    area, rest = int(digits[:3]), digits[3:]
    if len(rest) == 4 and int(rest) in _EXTENSIONS:
        return Extension(rest, addresses.area_of(digits))
    if area not in _CPSX_AREAS or len(rest) == 4:
        return addresses.full_number(digits)
    if len(rest) == 3 and int(rest) not in _CPSX_DISPATCHERS:
        raise BrokenRule(f"CPSX dispatcher {rest} is outside 100 to 191", "B.3.1.6")
    if len(rest) == 5 and int(rest) not in _CPSX_UNITS:
        raise BrokenRule(f"CPSX number {rest} is outside 20200 to 79916", "B.3.3.2.1")
    return Cpsx(area, rest)
