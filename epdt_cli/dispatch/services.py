"""Supplementary services (GA/T 1056 5.2.1.12, .14, .34, .35)."""

from typing import Annotated

import typer

from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt.wire.wishes import Condition, Traffic
from epdt_cli.dispatch.desk import As, Desk, User, subscriber
from epdt_cli.dispatch.views import table

Off = Annotated[bool, typer.Option("--off", help="Cancel it.")]
Which = Annotated[Traffic, typer.Option(help="Calls, messages, or both.")]


def forward(
    desk: Desk,
    number: User,
    to: Annotated[str | None, typer.Argument(help="A user anywhere, or a telephone.")] = None,
    when: Annotated[
        Condition | None, typer.Option(help="Left out: always, or with --off, whichever.")
    ] = None,
    traffic: Which = Traffic.ALL,
    off: Off = False,
    by: As = None,
) -> None:
    """Forward a user's calls and messages, cancel that, or show what is set."""
    path, condition = f"{subscriber(number)}/forwards", when and when.value
    if off and to is not None:
        raise SetupError("--off takes no number to forward to")
    if off:
        desk.act("DELETE", path, by, traffic=traffic.value, condition=condition)
    elif to is not None:
        body = {"to": Number.routed(to), "traffic": traffic, "condition": condition or "always"}
        desk.act("POST", path, by, body)
    forwards = desk.get(subscriber(number))["forwards"]
    desk.show(forwards, table(forwards, ("traffic", "condition", "to"), "No forwards"))


def do_not_disturb(
    desk: Desk, number: User, traffic: Which = Traffic.ALL, off: Off = False, by: As = None
) -> None:
    """Keep private calls from a user, but for dispatchers' and emergencies."""
    path = f"{subscriber(number)}/do-not-disturb"
    reply = desk.act("DELETE" if off else "PUT", path, by, traffic=traffic.value)
    desk.show(reply, f"Do not disturb is {'off' if off else 'on'} for {number} ({traffic})")


def alarm_to(
    desk: Desk,
    number: User,
    to: Annotated[str | None, typer.Argument(help="Left out: its working group.")] = None,
) -> None:
    """Set where a user's alarm button sends, as the administrator."""
    body = {"to": None if to is None else Number.routed(to)}
    reply = desk.act("PUT", f"{subscriber(number)}/alarm-destination", None, body)
    desk.show(reply, f"The alarms of {number} go to {to or 'its working group'}")


def monitor(
    desk: Desk,
    number: Annotated[str | None, typer.Argument(help="A user or a group.")] = None,
    off: Off = False,
    by: As = None,
) -> None:
    """Hear the calls of a user or a group at the listener's terminal, or list who does."""
    if number is None:
        reply = desk.get("/monitors")
        desk.show(reply, table(reply, ("listener", "target"), "Nobody is monitored"))
        return
    if by is None:
        raise SetupError("monitor needs --as: the user whose terminal is to hear")
    reply = desk.act("DELETE" if off else "PUT", f"/monitors/{Number(number)}", by)
    desk.show(reply, f"{by} {'no longer monitors' if off else 'monitors'} {number}")


def include(
    desk: Desk,
    call: Annotated[str, typer.Argument(help="A group, or whom the dispatcher is in a call with.")],
    number: User,
    by: As = None,
) -> None:
    """Pull a user into a running call."""
    reply = desk.act("POST", f"/calls/{Number.routed(call)}/members/{Number.routed(number)}", by)
    desk.show(reply, f"{number} is being included in the call of {call}")
