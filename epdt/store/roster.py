"""A roster: the table in which an administrator lists every user and group."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from epdt.store.directory import Entry, Group, Home, Kind, Permission, Subscriber
from epdt.store.roster_columns import Column, Figure, Heading, is_heading
from epdt.store.roster_file import Row, read_file, read_rows
from epdt.store.roster_row import read_entry
from epdt.store.sheets import unguarded
from epdt.wire.errors import Malformed, SetupError, shown
from epdt.wire.numbers import Number

MAX_ROWS = 200_000


class Roster(list[Entry]):
    """The entries in the file's order, and what else the file shows."""

    def __init__(self, columns: frozenset[Column], sheet: str | None) -> None:
        self.columns = columns
        self.sheet = sheet
        self.row_of: dict[Number, int] = {}
        self.numeric_passwords: list[Number] = []  # any zeros before them are lost

    @property
    def is_export(self) -> bool:
        """Its empty passwords and keys were left out, not taken away."""
        return Column.AUTH in self.columns

    def fault(self, number: Number, why: str) -> Malformed:
        return Malformed(f"{_in_sheet(self.sheet)}row {self.row_of[number]}, {why}")


def read_roster(path: Path, sheet: str | None = None) -> Roster:
    """Raises a `SetupError` for the file's first fault."""
    try:
        return parse_roster(read_file(path), sheet)
    except Malformed as error:
        name = str(path) if str(path).isprintable() else repr(str(path))
        raise SetupError(f"{name}: {error}") from None


def parse_roster(data: bytes, sheet: str | None = None, *, whole: bool = True) -> Roster:
    sheet, rows = read_rows(data, sheet)
    return parse_rows(rows, sheet, whole=whole)


def parse_rows(rows: Iterable[Row], sheet: str | None = None, *, whole: bool = True) -> Roster:
    """Unless it is `whole`, the groups and twins that it names are left for the caller to check."""
    try:
        roster = _read_rows(rows, sheet)
    except Malformed as error:
        raise Malformed(f"{_in_sheet(sheet)}{error}") from None
    if whole:
        entries = {entry.number: entry for entry in roster}
        for number in entries:
            if fault := link(number, entries, "has no row of its own"):
                raise roster.fault(number, fault)
        roster[:] = entries.values()
    return roster


def _in_sheet(sheet: str | None) -> str:
    return "" if sheet is None else f"sheet {shown(sheet)}: "


def _read_rows(rows: Iterable[Row], sheet: str | None) -> Roster:
    """Empty rows count, so that row numbers match the sheet's."""
    filled = ((at, row) for at, row in enumerate(rows, start=1) if "".join(row).strip())
    heading = _find_heading(filled)
    roster = Roster(heading.columns, sheet)
    for at, row in filled:
        if row == heading.row or heading.is_comment(row):
            continue
        if len(roster) == MAX_ROWS:
            raise Malformed(f"row {at}: a roster holds at most {MAX_ROWS:,} users and groups")
        entry, cells = _entry(heading, row, at)
        if first := roster.row_of.get(entry.number):
            raise Malformed(f"row {at}, column number: {shown(entry.number)} repeats row {first}")
        roster.append(entry)
        roster.row_of[entry.number] = at
        if isinstance(cells.get(Column.PASSWORD), Figure):
            roster.numeric_passwords.append(entry.number)
    if not roster:
        raise Malformed("has no rows below its headings")
    return roster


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


def _entry(heading: Heading, row: Row, at: int) -> tuple[Entry, Mapping[Column, str]]:
    try:
        cells = heading.cells(row)
        if Column.AUTH in heading.columns and Column.NAME in cells:  # so it is our own export
            cells[Column.NAME] = unguarded(cells[Column.NAME].strip())
        return read_entry(cells), cells
    except Malformed as error:
        if len(row) <= len(heading.row):
            raise Malformed(f"row {at}, {error}") from None
    # The cells have probably shifted, so the faulty value may be part of a password.
    raise Malformed(
        f"row {at}: has {len(row)} cells under {len(heading.row)} headings; "
        "quote any cell that holds the separator"
    )


def link(number: Number, entries: dict[Number, Entry], absent: str) -> str | None:
    """Check an entry against the others, and make its twin name it too. Returns any fault."""
    user = entries[number]
    if not isinstance(user, Subscriber):
        return None
    if fault := _membership_fault(user, entries, absent):
        return f"column groups: {fault}"
    if user.twin and (fault := _pair(user, entries, absent)):
        return f"column twin: {fault}"
    return None


def _membership_fault(user: Subscriber, entries: Mapping[Number, Entry], absent: str) -> str | None:
    for number in user.groups:
        group = entries.get(number)
        if not isinstance(group, Group):
            return f"group {shown(number)} {absent}"
        if group.dynamic:
            return f"group {shown(number)} is dynamic, so only regrouping gives it members"
        if user.kind is Kind.RADIO and group.home is Home.ETOC:
            return f"group {shown(number)} is eToC-only, so radio {user.number} cannot be in it"
    return None


def _pair(user: Subscriber, entries: dict[Number, Entry], absent: str) -> str | None:
    """One row of a dual-mode terminal may name the other alone. Returns any fault."""
    twin = entries.get(user.twin) if user.twin else None
    if not isinstance(twin, Subscriber):
        return f"{shown(user.twin or '')} {absent} as a user"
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
    if entry.sites:
        known["sites"] = sorted(entry.sites)
    if isinstance(entry, Group):
        return known | {"kind": "group", "home": entry.home.value}
    if entry.barred:
        known["barred"] = sorted(bar.value for bar in entry.barred)
    return known | {
        "kind": entry.kind.value,
        "auth": authentication(entry),
        "groups": [str(group) for group in entry.groups],
        "not_standby": [str(group) for group in entry.groups if group in entry.not_standby],
        "priority": entry.priority.name.lower(),
        "imsi": entry.imsi,
        "twin": entry.twin,
        "permissions": [permission.value for permission in Permission if entry.holds(permission)],
        "phone": sorted(option.value for option in entry.phone),
    }
