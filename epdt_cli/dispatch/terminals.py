"""Users, and orders to one terminal (eToC 9.1.3.2.3, 9.1.11, 12.2)."""

import sys
from typing import Annotated

import typer

from epdt.wire.errors import SetupError
from epdt_cli.dispatch.desk import As, Desk, User, subscriber
from epdt_cli.dispatch.views import listing, table
from epdt_cli.output import plain

_COLUMNS = ("number", "kind", "state", "registered", "twin", "groups", "name")


def users(
    desk: Desk, number: Annotated[str | None, typer.Argument(help="Only this one.")] = None
) -> None:
    """List the users, or show all that is known of one."""
    reply = desk.get("/subscribers" if number is None else subscriber(number))
    desk.show(reply, table(reply, _COLUMNS, "No users") if number is None else listing(reply))


def stun(desk: Desk, number: User, by: As = None) -> None:
    """Bar every service but registration and position reports."""
    _order(desk, "stun", number, by)


def revive(desk: Desk, number: User, by: As = None) -> None:
    """Undo a stun."""
    _order(desk, "revive", number, by)


def kill(
    desk: Desk,
    number: User,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    by: As = None,
) -> None:
    """Bar a terminal for good. revive does not undo it."""
    if not yes:
        if not sys.stdin.isatty():
            raise SetupError(f"{number} is not killed: there is no keyboard to ask; give --yes")
        name = plain(desk.get(subscriber(number))["name"])
        if not typer.confirm(f"Kill {number} {name}? It must then be programmed afresh", err=True):
            raise SetupError(f"{number} is not killed")
    _order(desk, "kill", number, by)


def reprovision(desk: Desk, number: User) -> None:
    """Let a killed terminal back in, as the administrator."""
    reply = desk.act("POST", f"{subscriber(number)}/reprovision", None)
    desk.show(reply, f"{number} may register again")


def authenticate(desk: Desk, number: User, by: As = None) -> None:
    """Have a terminal prove itself now. Fails if it does not."""
    reply = desk.act("POST", f"{subscriber(number)}/authenticate", by)
    desk.show(reply, [f"{number} has proved itself"] if reply["authenticated"] else [])
    if not reply["authenticated"]:
        raise SetupError(f"{number} has not proved itself in time")


def kick(desk: Desk, number: User, by: As = None) -> None:
    """Deregister a terminal. It may register again."""
    desk.show(desk.act("POST", f"{subscriber(number)}/kick", by), f"{number} is deregistered")


def _order(desk: Desk, order: str, number: str, by: str | None) -> None:
    reply = desk.act("POST", f"{subscriber(number)}/{order}", by)
    told = "has confirmed" if reply["confirmed"] else "has not confirmed, and will be told again"
    desk.show(reply, f"{number} is {reply['state']}; the terminal {told}")
