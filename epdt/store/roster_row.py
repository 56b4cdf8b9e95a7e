"""One roster row to its entry, with the checks that need no other row."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Never, TypeVar

from epdt.store import roster_cells as parse
from epdt.store.directory import Entry, Group, Kind, Subscriber, default_home
from epdt.store.roster_columns import SECRETS, Column
from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number, NumberKind
from epdt.wire.priority import FloorPriority

T = TypeVar("T")
Cells = Mapping[Column, str]

_NONE: frozenset[Never] = frozenset()
_FITTING_NUMBERS = {
    Kind.TERMINAL: {NumberKind.INDIVIDUAL, NumberKind.SERVICE, NumberKind.WIRED},
    Kind.RADIO: {NumberKind.INDIVIDUAL, NumberKind.MPT1327},
    Kind.DISPATCHER: {NumberKind.INDIVIDUAL, NumberKind.DISPATCHER, NumberKind.SERVICE},
}
_FREE_TEXT = {
    *(Column.NAME, Column.PASSWORD, Column.KEY),
    *(Column.GROUPS, Column.PERMISSIONS, Column.PHONE, Column.SITES, Column.BARRED),
}
_ONLY_FOR_USERS = (
    *(Column.PASSWORD, Column.KEY, Column.GROUPS),
    *(Column.IMSI, Column.TWIN, Column.PERMISSIONS, Column.PHONE, Column.BARRED),
)


def read_entry(cells: Cells) -> Entry:
    number = _required(cells, Column.NUMBER, parse.number)
    kind = _required(cells, Column.KIND, parse.kind)
    fits = number.is_group if kind is None else number.kind in _FITTING_NUMBERS[kind]
    if not fits or (kind and number.is_group):
        raise Malformed(
            f"column kind: {shown(cells[Column.KIND])} does not fit "
            f"the {number.kind} number {number}"
        )
    name = _optional(cells, Column.NAME, parse.name) or ""
    priority = _optional(cells, Column.PRIORITY, parse.priority) or FloorPriority.NORMAL
    if kind is None:
        return _group(cells, number, name, priority)
    return _subscriber(cells, number, kind, name, priority)


def _group(cells: Cells, number: Number, name: str, priority: FloorPriority) -> Group:
    for column in _ONLY_FOR_USERS:
        _forbid(cells, column, f"group {number}")
    # `normal` filled down a whole column says nothing.
    if priority is not FloorPriority.NORMAL:
        _forbid(cells, Column.PRIORITY, f"group {number}")
    home = _optional(cells, Column.HOME, parse.home) or default_home(number)
    return Group(number, home, name, sites=_optional(cells, Column.SITES, parse.sites) or _NONE)


def _subscriber(
    cells: Cells, number: Number, kind: Kind, name: str, priority: FloorPriority
) -> Subscriber:
    _forbid(cells, Column.HOME, f"{kind} {number}")
    if kind is Kind.RADIO:
        _forbid(cells, Column.PASSWORD, f"radio {number}, which authenticates by key")
        _forbid(cells, Column.PHONE, f"radio {number}")
    if Column.KEY in cells:
        _forbid(cells, Column.PASSWORD, f"{number}, which has a key; keep only one of the two")
    groups = _optional(cells, Column.GROUPS, parse.groups) or {}
    permissions = _optional(cells, Column.PERMISSIONS, parse.permissions) or {}
    return Subscriber(
        number=number,
        kind=kind,
        name=name,
        password=_optional(cells, Column.PASSWORD, partial(_password, cells)),
        key=_optional(cells, Column.KEY, parse.key),
        imsi=_optional(cells, Column.IMSI, parse.imsi),
        groups=tuple(groups),
        not_standby=frozenset(group for group, standby in groups.items() if not standby),
        priority=priority,
        twin=_optional(cells, Column.TWIN, parse.number),
        granted=frozenset(each for each, given in permissions.items() if given),
        denied=frozenset(each for each, given in permissions.items() if not given),
        phone=_optional(cells, Column.PHONE, parse.phone_options) or frozenset(),
        sites=_optional(cells, Column.SITES, parse.sites) or _NONE,
        barred=_optional(cells, Column.BARRED, parse.bars) or _NONE,
    )


def _password(cells: Cells, text: str) -> str:
    """The row's other cells show whether spaces or a `.0` were added to it in saving."""
    padded = cells[Column.KIND] != cells[Column.KIND].strip()
    return parse.password(
        text.strip() if padded else text,
        among_decimals=parse.has_zero_fraction(cells[Column.NUMBER]),
    )


def _optional(cells: Cells, column: Column, read: Callable[[str], T]) -> T | None:
    return _required(cells, column, read) if column in cells else None


def _required(cells: Cells, column: Column, read: Callable[[str], T]) -> T:
    if column not in cells:
        raise Malformed(f"column {column}: is empty")
    try:
        return read(cells[column])
    except Malformed as error:
        fault = str(error)
    if column not in _FREE_TEXT and (first := parse.first_of_joined(cells[column])):
        fault = f"{first} is not one valid value; check the row's separators"
    raise Malformed(f"column {column}: {fault}")


def _forbid(cells: Cells, column: Column, owner: str) -> None:
    if column in cells:
        value = f"a {column}" if column in SECRETS else shown(cells[column])
        raise Malformed(f"column {column}: {value} has no place on {owner}")
