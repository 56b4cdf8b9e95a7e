"""`epdt backup` and `epdt restore`, through a running switch."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import mkstemp
from typing import Annotated, Any
from urllib.parse import quote

import typer

from epdt.wire.errors import SetupError
from epdt_cli.dispatch.desk import Desk, command
from epdt_cli.output import plain

PASSPHRASE_VARIABLE = "BACKUP_PASSPHRASE"  # not an option, which every user of the host could read

_IF_ANY = {
    "still_barred": "Users who stay stunned or killed",
    "barred_again": "Users stunned or killed again",
    "operators_added": "Operators added",
    "operators_changed": "Operators changed",
    "operators_removed": "Operators removed",
    "operators_spared": "Operators who keep their present password",
}


@command
def backup(
    desk: Desk,
    file: Annotated[Path, typer.Argument(help="Where to save it. It must not exist.")],
    passphrase: Annotated[
        bool,
        typer.Option(
            help=f"Asked for, or read from {PASSPHRASE_VARIABLE}. "
            "Without one, the file opens only with this deployment's secret.key."
        ),
    ] = True,
    tracks: Annotated[bool, typer.Option(help="Include positions.")] = True,
) -> None:
    """Save the database in one encrypted file, while the nodes run."""
    if os.path.lexists(file):
        raise SetupError(plain(f"{file} exists already"))
    body = {"passphrase": _passphrase(twice=True)} if passphrase else None
    chunks = desk.client.download("POST" if body else "GET", "/backup", {"tracks": tracks}, body)
    try:
        size = _save(chunks, file)
    except OSError as error:
        raise SetupError(plain(f"cannot write {file}: {error.strerror}")) from None
    desk.show({"file": str(file), "bytes": size}, f"Saved {file} ({size:,} bytes)")


@command
def restore(
    desk: Desk,
    file: Annotated[Path, typer.Argument(help="A file from `epdt backup` or the console.")],
    preview: Annotated[
        bool, typer.Option("--preview", help="Check the file and tell what would change.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
) -> None:
    """Put a backup's users, groups and operators in place, while the nodes run."""
    from epdt.store.backup_file import needs_passphrase

    if not (preview or yes or sys.stdin.isatty()):
        raise SetupError("a restore replaces every user; add --yes, or --preview to look first")
    try:
        opened = file.open("rb")
    except OSError as error:
        raise SetupError(plain(f"cannot read {file}: {error.strerror}")) from None
    with opened:
        typed = _passphrase(twice=False) if needs_passphrase(opened) else ""
        header = ("Backup-Passphrase", quote(typed, errors="replace"))
        desk.get("/session")  # a refused token would only show as a broken upload
        if preview or not yes:
            outcome = desk.client.upload("/restore", {"preview": True}, opened, header)
            desk.show(outcome, [*_lines(outcome), "Nothing has been changed yet"])
            if preview or not typer.confirm("Restore it?", err=True):
                return
        outcome = desk.client.upload("/restore", {}, opened, header)
    desk.show(outcome, [*(_lines(outcome) if yes else ()), "Restored"])


def _save(chunks: Iterator[bytes], file: Path) -> int:
    """It has its name only once it is whole."""
    descriptor, draft = mkstemp(dir=file.parent, prefix=".backup-")
    try:
        with os.fdopen(descriptor, "wb") as opened:
            size = sum(map(opened.write, chunks))
            opened.flush()
            os.fsync(descriptor)
        Path(draft).replace(file)
    finally:
        Path(draft).unlink(missing_ok=True)
    return size


def _passphrase(*, twice: bool) -> str:
    if given := os.environ.get(PASSPHRASE_VARIABLE):
        return given
    if not sys.stdin.isatty():
        other = ", or add --no-passphrase" if twice else ""
        raise SetupError(f"there is no terminal to ask at; set {PASSPHRASE_VARIABLE}{other}")
    return str(typer.prompt("Passphrase", hide_input=True, confirmation_prompt=twice, err=True))


def _lines(outcome: dict[str, Any]) -> Iterator[str]:
    for line in (
        "Backup of {created}: {users} users, {groups} groups",
        "Users and groups: {added} added, {changed} changed, {removed} removed",
        "History added: {records} records, {alarms} alarms, {positions} positions",
    ):
        yield line.format_map(outcome)
    for name, title in _IF_ANY.items():
        if value := outcome[name]:
            yield f"{title}: {', '.join(value) if isinstance(value, list) else value}"
