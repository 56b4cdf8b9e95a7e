"""Dispatcher control of calls (eToC 9.1.9, 9.1.12, 9.1.13)."""

from typing import Annotated

import typer

from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt_cli.dispatch.desk import As, Desk, Group, User, subscriber
from epdt_cli.dispatch.views import table

_COLUMNS = ("id", "type", "called", "caller", "priority", "broadcast", "codec", "talker", "legs")


def calls(desk: Desk) -> None:
    """List the calls that pass through the switch."""
    reply = desk.get("/calls")
    desk.show(reply, table(reply, _COLUMNS, "No calls"))


def break_in(desk: Desk, group: Group, by: As = None) -> None:
    """Give the dispatcher's terminal the floor, whoever has it."""
    reply = desk.act("POST", f"/calls/{Number(group)}/break-in", by)
    desk.show(reply, f"The dispatcher has the floor of group {group}")


def release(
    desk: Desk,
    number: Annotated[str, typer.Argument(help="A group, or a user in a private call.")],
    by: As = None,
) -> None:
    """End a group, private or ambient call."""
    reply = desk.act("POST", f"/calls/{Number(number)}/release", by)
    desk.show(reply, f"Released the call of {number}")


def remove(desk: Desk, group: Group, number: User, by: As = None) -> None:
    """Put one member out of a group's call."""
    reply = desk.act("DELETE", f"/calls/{Number(group)}/members/{Number(number)}", by)
    desk.show(reply, f"{number} is out of the call of group {group}")


def listen(
    desk: Desk,
    number: User,
    by: As = None,
    codec: Annotated[str, typer.Option(help="One that both terminals have.")] = "CODEC2",
    e2ee: Annotated[bool, typer.Option("--e2ee", help="The voice is encrypted.")] = False,
) -> None:
    """Hear a terminal's surroundings at the dispatcher's terminal. It is audited."""
    if by is None:
        raise SetupError("listen needs --as: the dispatcher whose terminal is to hear")
    reply = desk.act("POST", f"{subscriber(number)}/listen", by, codec=codec, e2ee=e2ee)
    desk.show(reply, f"{by} is listening to {number} in call {reply['call']}; release ends it")
