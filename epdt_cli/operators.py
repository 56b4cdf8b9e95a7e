"""`epdt operator`: who may log in. It works on the database, so it also lets a lost admin back."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epdt.store.operators import Role
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import SetupError, shown
from epdt.wire.numbers import Number
from epdt_cli.nodes import Database, DataDir, existing_store

if TYPE_CHECKING:
    from epdt.store.staff import Staff

app = typer.Typer(help="List and manage the operators who log in.", no_args_is_help=True)

Ask = Annotated[
    bool, typer.Option("--ask", help="Type the password. Without this, one is made and printed.")
]


@app.command("list")
def list_operators(folder: DataDir = Path("epdt-data"), database: Database = None) -> None:
    """Print the operators, with the first passwords that have not been changed."""
    from epdt_cli.demo_roster import show_operators

    with existing_store(folder, database) as store:
        show_operators(store)


@app.command()
def add(
    name: str,
    role: Annotated[Role, typer.Option()] = Role.DISPATCHER,
    group: Annotated[
        list[str] | None, typer.Option(help="One of its groups; repeat it. A desk number is made.")
    ] = None,
    dispatcher: Annotated[
        str | None, typer.Option(help="A dispatcher of the directory, as its desk number.")
    ] = None,
    ask: Ask = False,
    folder: DataDir = Path("epdt-data"),
    database: Database = None,
) -> None:
    """Add an operator."""
    from epdt.store.staff import Wanted

    desk = Number(dispatcher) if dispatcher else None
    groups = list(map(Number, group)) if group else None
    with _managing("operator-put", name, folder, database, role=role.value) as staff:
        if name in staff.all():
            raise SetupError(f"there is an operator {shown(name)} already")
        made = staff.put(name, Wanted(role, _password_hash(ask), desk, groups))
        print(f"{name}: {role}, desk number {made.dispatcher or 'none'}")
        _print_first_password(staff, name)


@app.command()
def password(
    name: str, ask: Ask = False, folder: DataDir = Path("epdt-data"), database: Database = None
) -> None:
    """Give an operator a new password, which ends its logins."""
    from epdt.store.staff import Wanted

    with _managing("operator-put", name, folder, database, new_password=True) as staff:
        if name not in staff.all():
            raise SetupError(f"there is no operator {shown(name)}")
        staff.put(name, Wanted(password_hash=_password_hash(ask)))
        _print_first_password(staff, name)


@app.command()
def remove(
    name: str,
    with_desk: Annotated[
        bool, typer.Option("--with-desk", help="Remove its desk number from the directory too.")
    ] = False,
    folder: DataDir = Path("epdt-data"),
    database: Database = None,
) -> None:
    """Remove an operator."""
    with _managing("operator-remove", name, folder, database, with_desk=with_desk) as staff:
        staff.remove(name, with_desk=with_desk)


@contextmanager
def _managing(
    action: str, name: str, folder: Path, database: str | None, **detail: object
) -> Iterator[Staff]:
    """What is done inside is audited."""
    from epdt.store.history import Record, RecordKind
    from epdt.store.staff import Staff

    with existing_store(folder, database) as store:
        try:
            yield Staff(store)
        except Refusal as refusal:
            raise SetupError(str(refusal)) from None
        detail |= {"action": action, "subject": name, "result": 200, "cause": int(Cause.NORMAL)}
        store.history.keep(Record(time.time(), RecordKind.ACTION, None, None, detail))


def _password_hash(ask: bool) -> str:
    from epdt.store import passwords

    if not ask:
        return passwords.new_first()
    return passwords.hashed(typer.prompt("Password", hide_input=True, confirmation_prompt=True))


def _print_first_password(staff: Staff, name: str) -> None:
    if first := staff.first_passwords().get(name):
        print(f"password {first}")
