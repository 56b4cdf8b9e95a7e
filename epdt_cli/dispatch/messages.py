"""Short and status messages (eToC 9.1.8)."""

from typing import Annotated

import typer

from epdt.wire.numbers import Number
from epdt_cli.dispatch.desk import As, Desk

To = Annotated[str, typer.Argument(metavar="NUMBER", help="A user's number or a group's.")]


def message(desk: Desk, to: To, text: str, by: As = None) -> None:
    """Send a short message."""
    _send(desk, Number(to), by, text=text)


def status(
    desk: Desk, to: To, code: Annotated[int, typer.Argument(help="0 to 127.")], by: As = None
) -> None:
    """Send a status message."""
    _send(desk, Number(to), by, status=code)


def _send(desk: Desk, to: Number, by: str | None, **content: object) -> None:
    reply = desk.act("POST", "/messages", by, {"to": to, **content})
    desk.show(reply, f"Sent to group {to}" if to.is_group else f"Delivered to {to}")
