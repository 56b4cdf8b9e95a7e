"""A roster: the table in which an administrator lists every user and group."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from epdt.store.csv_file import read_csv
from epdt.store.directory import Entry, Group, Home, Kind, Permission, Subscriber
from epdt.store.roster_columns import Heading, is_heading
from epdt.store.roster_row import read_entry
from epdt.wire.errors import Malformed, SetupError, shown
from epdt.wire.numbers import Number

MAX_ROWS = 200_000

Row = Sequence[str]


def read_roster(path: Path) -> list[Entry]:
    """Every entry in the file's order, or a `SetupError` for its first fault."""
    try:
        return parse_rows(read_csv(path, is_heading))
    except Malformed as error:
        name = str(path) if str(path).isprintable() else repr(str(path))
        raise SetupError(f"{name}: {error}") from None


def parse_rows(rows: Iterable[Row]) -> list[Entry]:
    """Read a table from any source. Empty rows count, so that row numbers match the sheet's."""
    filled = ((at, row) for at, row in enumerate(rows, start=1) if "".join(row).strip())
    heading = _find_heading(filled)
    entries: dict[Number, Entry] = {}
    row_of: dict[Number, int] = {}
    for at, row in filled:
        if row == heading.row or heading.is_comment(row):
            continue
        if len(entries) == MAX_ROWS:
            raise Malformed(f"row {at}: a roster holds at most {MAX_ROWS:,} users and groups")
        entry = _entry(heading, row, at)
        if first := row_of.get(entry.number):
            raise Malformed(f"row {at}, column number: {shown(entry.number)} repeats row {first}")
        entries[entry.number] = entry
        row_of[entry.number] = at
    if not entries:
        raise Malformed("has no rows below its headings")
    for number, entry in entries.items():
        if isinstance(entry, Subscriber) and (fault := _membership_fault(entry, entries)):
            raise Malformed(f"row {row_of[number]}, column groups: {fault}")
        if isinstance(entry, Subscriber) and entry.twin and (fault := _pair(entry, entries)):
            raise Malformed(f"row {row_of[number]}, column twin: {fault}")
    return list(entries.values())


def _find_heading(rows: Iterator[tuple[int, Row]]) -> Heading:
    """Skip titles, but never what may be a user's row."""
    for at, row in rows:
        if is_heading(row):
            try:
                return Heading(row)
            except Malformed as error:
                raise Malformed(f"row {at}, {error}") from None
        if sum(1 for cell in row if cell.strip()) > 1 and any(map(_is_number, row)):
            raise Malformed(f"row {at}: has no headings above it; number and kind are required")
    raise Malformed("has no row of headings; number and kind are required")


def _is_number(cell: str) -> bool:
    try:
        Number(cell.strip())
    except Malformed:
        return False
    return True


def _entry(heading: Heading, row: Row, at: int) -> Entry:
    try:
        return read_entry(heading.cells(row))
    except Malformed as error:
        if len(row) <= len(heading.row):
            raise Malformed(f"row {at}, {error}") from None
    # The cells have probably shifted, so the faulty value may be part of a password.
    raise Malformed(
        f"row {at}: has {len(row)} cells under {len(heading.row)} headings; "
        "quote any cell that holds the separator"
    )


def _membership_fault(user: Subscriber, entries: Mapping[Number, Entry]) -> str | None:
    for number in user.groups:
        group = entries.get(number)
        if not isinstance(group, Group):
            return f"group {shown(number)} has no row of its own"
        if user.kind is Kind.RADIO and group.home is Home.ETOC:
            return f"group {shown(number)} is eToC-only, so radio {user.number} cannot be in it"
    return None


def _pair(user: Subscriber, entries: dict[Number, Entry]) -> str | None:
    """One row of a dual-mode terminal may name the other alone. Returns any fault."""
    twin = entries.get(user.twin) if user.twin else None
    if not isinstance(twin, Subscriber):
        return f"{shown(user.twin or '')} has no row of its own as a user"
    if {user.kind, twin.kind} != {Kind.TERMINAL, Kind.RADIO}:
        return f"{shown(twin.number)} is a {twin.kind}; twins are one terminal and one radio"
    if twin.twin not in (None, user.number):
        return f"{shown(twin.number)} is already the twin of {twin.twin}"
    entries[twin.number] = replace(twin, twin=user.number)
    return None


def authentication(user: Subscriber) -> str:
    """`digest`, `two-way` or `none`. A radio with no key is given one when it is loaded."""
    if user.password is not None:
        return "digest"
    return "two-way" if user.key is not None or user.kind is Kind.RADIO else "none"


def describe(entries: Iterable[Entry]) -> list[dict[str, object]]:
    """The entries as JSON values, without their secrets."""
    return [_described(entry) for entry in entries]


def _described(entry: Entry) -> dict[str, object]:
    known: dict[str, object] = {"number": str(entry.number), "name": entry.name}
    if isinstance(entry, Group):
        return known | {"kind": "group", "home": entry.home.value}
    return known | {
        "kind": entry.kind.value,
        "auth": authentication(entry),
        "groups": [str(group) for group in entry.groups],
        "not_standby": [str(group) for group in entry.groups if group in entry.not_standby],
        "priority": entry.priority.name.lower(),
        "imsi": entry.imsi,
        "twin": entry.twin,
        "permissions": [permission.value for permission in Permission if entry.may(permission)],
        "phone": sorted(option.value for option in entry.phone),
    }
