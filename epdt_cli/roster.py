"""`epdt roster`: check a roster, load it into the directory, or export one."""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from epdt.store.directory import Entry, Group, Subscriber
from epdt.store.roster import Roster, authentication, describe, read_roster
from epdt.store.roster_export import Format
from epdt.store.roster_export import export as exported
from epdt.wire.errors import SetupError, shown
from epdt.wire.numbers import Number
from epdt_cli.nodes import Database, DataDir
from epdt_cli.output import plain, print_json

app = typer.Typer(help="Check, load or export a roster.", no_args_is_help=True)

RosterFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="The roster, as CSV or a workbook.")
]
Sheet = Annotated[str | None, typer.Option(help="Which sheet, if several hold a roster.")]

_HEADINGS = (
    *("number", "name", "kind", "auth", "groups"),
    *("priority", "imsi", "twin", "permissions", "phone"),
)
_WRAPPED = ("name", "groups", "permissions", "phone")
_ROWS_SHOWN = 500
_NUMBERS_SHOWN = 10


class Language(StrEnum):
    ENGLISH = "en"
    CHINESE = "zh"


@app.command()
def check(
    file: RosterFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print every row as JSON.")] = False,
    sheet: Sheet = None,
) -> None:
    """Show a roster as it is understood, without its secrets. Changes nothing."""
    entries = read_roster(file, sheet)
    if as_json:
        print_json(describe(entries))
    else:
        Console().print(_table(entries[:_ROWS_SHOWN]))
        if len(entries) > _ROWS_SHOWN:
            typer.echo(f"... and {len(entries) - _ROWS_SHOWN} more; --json prints them all")
        groups = sum(isinstance(entry, Group) for entry in entries)
        typer.echo(f"Users: {len(entries) - groups}. Groups: {groups}.")
        if entries.sheet is not None:
            typer.echo(f"Sheet: {shown(entries.sheet)}.")
    _warn_of_secrets(entries, [] if entries.is_export else entries)


@app.command()
def load(
    file: RosterFile,
    data_dir: DataDir = Path("epdt-data"),
    database: Database = None,
    sheet: Sheet = None,
    keep_secrets: Annotated[
        bool,
        typer.Option("--keep-secrets", help="Keep a stored password or key where a row has none."),
    ] = False,
) -> None:
    """Make the directory match a roster, removing whoever is not in it. Running nodes follow."""
    # SQLAlchemy is slow to import, and no other command here needs it.
    from epdt.store.store import Store
    from epdt_cli.demo_roster import make_way

    entries = read_roster(file, sheet)
    lost: list[Number] = []
    with Store.open(data_dir, database) as store:
        make_way(store, entries)
        summary = store.replace_directory(
            entries, keep_secrets=keep_secrets, on_lost_secrets=lost.extend
        )
        loaded = store.entries() if keep_secrets or entries.is_export else entries
    typer.echo(f"{summary.added} added, {summary.changed} changed, {summary.removed} removed")
    _warn_of_secrets(entries, loaded)
    _warn(lost, "had a password or a key, now removed; --keep-secrets leaves them in place")


@app.command()
def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .csv or .xlsx.")],
    data_dir: DataDir = Path("epdt-data"),
    database: Database = None,
    language: Annotated[Language, typer.Option(help="Of headings and values.")] = Language.ENGLISH,
) -> None:
    """Write the directory as a roster, without its passwords and keys."""
    from epdt.store.store import Store

    form = file.suffix.lower().removeprefix(".")
    if form not in list(Format):
        raise SetupError(f"{shown(file.name)} must end in .csv or .xlsx")
    if not (data_dir / "secret.key").exists():  # opening would make an empty directory
        raise SetupError(f"{data_dir} is no node's data folder; name one with --dir")
    with Store.open(data_dir, database) as store:
        data = exported(store.entries(), Format(form), chinese=language is Language.CHINESE)
    try:
        file.write_bytes(data)
    except OSError as error:
        raise SetupError(f"cannot write {file}: {error.strerror}") from None


def _table(entries: Sequence[Entry]) -> Table:
    table = Table(box=None, pad_edge=False)
    rows = [_cells(entry) for entry in entries]
    headings = [heading for heading in _HEADINGS if any(row.get(heading) for row in rows)]
    for heading in headings:
        table.add_column(heading, no_wrap=heading not in _WRAPPED, overflow="fold")
    for row in rows:
        # Text objects are never read as markup or emoji codes.
        table.add_row(*(Text(plain(row.get(heading) or "")) for heading in headings))
    return table


def _cells(entry: Entry) -> dict[str, str | None]:
    known: dict[str, str | None] = {"number": entry.number, "name": entry.name}
    if isinstance(entry, Group):
        return known | {"kind": f"{entry.home} group"}
    groups = (f"~{group}" if group in entry.not_standby else group for group in entry.groups)
    permissions = [*sorted(entry.granted), *(f"~{each}" for each in sorted(entry.denied))]
    return known | {
        "kind": entry.kind,
        "auth": authentication(entry),
        "groups": " ".join(groups),
        "priority": entry.priority.name.lower(),
        "imsi": entry.imsi,
        "twin": entry.twin,
        "permissions": " ".join(permissions),
        "phone": " ".join(sorted(entry.phone)),
    }


def _warn_of_secrets(roster: Roster, entries: Sequence[Entry]) -> None:
    numbers = [
        entry.number
        for entry in entries
        if isinstance(entry, Subscriber) and authentication(entry) == "none"
    ]
    _warn(numbers, "cannot register without a password or a key")
    _warn(roster.numeric_passwords, "may have lost zeros from a password whose cell is not text")


def _warn(numbers: Sequence[Number], what: str) -> None:
    if numbers:
        more = len(numbers) - _NUMBERS_SHOWN
        listed = ", ".join(numbers[:_NUMBERS_SHOWN]) + (f" and {more} more" if more > 0 else "")
        typer.echo(f"warning: {listed} {what}", err=True)
