"""What a roster would change in the stored directory, and making that change."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal

from sqlalchemy import Connection

from epdt.store.directory import Entry, Group, Kind, Subscriber
from epdt.store.entry_rows import load_entries
from epdt.store.provisioning import (
    Entries,
    Unfit,
    desks,
    merged,
    replaced,
    with_secret,
    write_differences,
)
from epdt.store.roster import MAX_ROWS, Roster, authentication
from epdt.store.roster_columns import SECRETS, Column
from epdt.store.roster_export import cells_of
from epdt.store.vault import Vault
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number

ROWS_SHOWN = 200
_NUMBERS_SHOWN = 10
_FIELDS = {
    Column.NAME: ("name",),
    Column.GROUPS: ("groups", "not_standby"),
    Column.PRIORITY: ("priority",),
    Column.IMSI: ("imsi",),
    Column.HOME: ("home",),
    Column.TWIN: ("twin",),
    Column.PERMISSIONS: ("granted", "denied"),
    Column.PHONE: ("phone",),
    Column.SITES: ("sites",),
    Column.BARRED: ("barred",),
}

NoticeKind = Literal["no_secret", "numeric_password", "desk_kept"]
_NOTICES: dict[NoticeKind, str] = {
    "no_secret": "cannot register without a password or a key",
    "numeric_password": "the password's cell is not text, so any zeros at its start are lost",
    "desk_kept": "not in the file, but kept for an operator",
}


class Mode(StrEnum):
    MERGE = "merge"
    REPLACE = "replace"


@dataclass(frozen=True, slots=True)
class Difference:
    """A password or key has neither value."""

    field: str
    old: str | None = None
    new: str | None = None


@dataclass(frozen=True, slots=True)
class Change:
    number: str
    name: str
    kind: str
    fields: list[Difference]


@dataclass(frozen=True, slots=True)
class Changes:
    count: int
    rows: list[Change]  # the first of them


@dataclass(frozen=True, slots=True)
class Notice:
    kind: NoticeKind
    text: str
    count: int
    numbers: list[str]  # the first of them


@dataclass(frozen=True, slots=True)
class Report:
    applied: bool
    sheet: str | None
    rows: int
    added: Changes
    changed: Changes
    removed: Changes
    warnings: list[Notice]


def import_roster(
    connection: Connection, vault: Vault, roster: Roster, mode: Mode, *, preview: bool
) -> Report:
    """A stored password or key stays wherever the roster has none."""
    old = load_entries(connection, vault)
    kept = set(desks(old))
    for user in roster:
        if (
            user.number in kept
            and isinstance(user, Subscriber)
            and user.kind is not Kind.DISPATCHER
        ):
            why = f"column kind: '{user.kind}' does not fit an operator's desk"
            raise roster.fault(user.number, why)
    if mode is Mode.MERGE:
        new, kept = _merged(old, roster), set()
    else:
        new = replaced(old, roster, keep_secrets=True)
    if not preview:
        write_differences(connection, vault, old, new)
    warned: dict[NoticeKind, list[Number]] = {
        "no_secret": [number for number in roster.row_of if _lacks_a_secret(new[number])],
        "numeric_password": roster.numeric_passwords,
        "desk_kept": sorted(kept.intersection(new).difference(roster.row_of)),
    }
    return Report(
        applied=not preview,
        sheet=roster.sheet,
        rows=len(roster),
        added=_changes([entry for n, entry in new.items() if n not in old]),
        changed=_changes([entry for n, entry in new.items() if old.get(n, entry) != entry], old),
        removed=_changes([entry for n, entry in old.items() if n not in new]),
        warnings=[
            Notice(kind, _NOTICES[kind], len(numbers), list(map(str, numbers[:_NUMBERS_SHOWN])))
            for kind, numbers in warned.items()
            if numbers
        ],
    )


def _merged(old: Entries, roster: Roster) -> Entries:
    unsaid = [name for column in _FIELDS.keys() - roster.columns for name in _FIELDS[column]]
    try:
        new = merged(old, (_completed(entry, old.get(entry.number), unsaid) for entry in roster))
    except Unfit as error:
        raise roster.fault(error.number, str(error)) from None
    if len(new) > MAX_ROWS:
        raise Malformed(f"the directory holds at most {MAX_ROWS:,} users and groups")
    return new


def _completed(entry: Entry, stored: Entry | None, unsaid: Collection[str]) -> Entry:
    """What the roster has no column for stays as it is."""
    fields = {name: getattr(stored, name) for name in unsaid if hasattr(stored, name)}
    if isinstance(entry, Subscriber) and entry.kind is Kind.RADIO:
        fields.pop("phone", None)
    return with_secret(replace(entry, **fields), stored)


def _lacks_a_secret(entry: Entry) -> bool:
    return isinstance(entry, Subscriber) and authentication(entry) == "none"


def _changes(entries: Sequence[Entry], old: Entries | None = None) -> Changes:
    rows = [
        Change(
            number=str(entry.number),
            name=entry.name,
            kind="group" if isinstance(entry, Group) else entry.kind.value,
            fields=_differences(old[entry.number], entry) if old else [],
        )
        for entry in entries[:ROWS_SHOWN]
    ]
    return Changes(len(entries), rows)


def _differences(old: Entry, new: Entry) -> list[Difference]:
    before, after = _shown(old), _shown(new)
    found = [Difference(f, before[f], after[f]) for f in after if before[f] != after[f]]
    secrets = [each for each in SECRETS if getattr(old, each, None) != getattr(new, each, None)]
    return found + [Difference(secret.value) for secret in secrets]


def _shown(entry: Entry) -> dict[str, str]:
    cells = {column.value: cell for column, cell in cells_of(entry).items()}
    if isinstance(entry, Group):
        return cells | {"dynamic": str(entry.dynamic).lower()}
    return cells | {"dynamic_groups": " ".join(entry.dynamic_groups)}
