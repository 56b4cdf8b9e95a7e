"""`epdt roster`: check a roster, or load it into the directory."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from epdt.store.directory import Entry, Group, Subscriber
from epdt.store.roster import authentication, describe, read_roster
from epdt_cli.nodes import Database, DataDir
from epdt_cli.output import plain, print_json

app = typer.Typer(help="Check a roster, or load it into the directory.", no_args_is_help=True)

RosterFile = Annotated[Path, typer.Argument(metavar="FILE", help="The roster, as CSV.")]

_HEADINGS = (
    *("number", "name", "kind", "auth", "groups"),
    *("priority", "imsi", "twin", "permissions", "phone"),
)
_WRAPPED = ("name", "groups", "permissions", "phone")
_ROWS_SHOWN = 500
_NUMBERS_SHOWN = 10


@app.command()
def check(
    file: RosterFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print every row as JSON.")] = False,
) -> None:
    """Show a roster as it is understood, without its secrets. Changes nothing."""
    entries = read_roster(file)
    if as_json:
        print_json(describe(entries))
    else:
        Console().print(_table(entries[:_ROWS_SHOWN]))
        if len(entries) > _ROWS_SHOWN:
            typer.echo(f"... and {len(entries) - _ROWS_SHOWN} more; --json prints them all")
        groups = sum(isinstance(entry, Group) for entry in entries)
        typer.echo(f"Users: {len(entries) - groups}. Groups: {groups}.")
    _warn_of_missing_credentials(entries)


@app.command()
def load(
    file: RosterFile,
    data_dir: DataDir = Path("epdt-data"),
    database: Database = None,
) -> None:
    """Make the directory match a roster, removing whoever is not in it. Running nodes follow."""
    # SQLAlchemy is slow to import, and no other command here needs it.
    from epdt.store.store import Store

    entries = read_roster(file)
    with Store.open(data_dir, database) as store:
        summary = store.replace_directory(entries)
    typer.echo(f"{summary.added} added, {summary.changed} changed, {summary.removed} removed")
    _warn_of_missing_credentials(entries)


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


def _warn_of_missing_credentials(entries: Sequence[Entry]) -> None:
    numbers = [
        entry.number
        for entry in entries
        if isinstance(entry, Subscriber) and authentication(entry) == "none"
    ]
    if numbers:
        more = len(numbers) - _NUMBERS_SHOWN
        listed = ", ".join(numbers[:_NUMBERS_SHOWN]) + (f" and {more} more" if more > 0 else "")
        typer.echo(f"warning: {listed} cannot register without a password or a key", err=True)
