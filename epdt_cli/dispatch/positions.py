"""Positions (eToC 9.1.10)."""

from typing import Annotated

import typer

from epdt.wire.errors import SetupError
from epdt_cli.dispatch.desk import As, Desk, User, subscriber
from epdt_cli.dispatch.period import Time, period
from epdt_cli.dispatch.views import table

_COLUMNS = ("time", "longitude", "latitude", "speed", "direction", "altitude", "accuracy")
_HOUR = 3600


def locate(desk: Desk, number: User, by: As = None) -> None:
    """Have a terminal report its position now."""
    reply = desk.act("POST", f"{subscriber(number)}/locate", by)
    desk.show(reply, table([reply], _COLUMNS, ""))


def reporting(
    desk: Desk,
    number: User,
    cycle: Annotated[int | None, typer.Option(help="Seconds between reports; 0 for none.")] = None,
    duration: Annotated[
        int | None, typer.Option(help=f"Seconds that the rule lasts; {_HOUR} if left out.")
    ] = None,
    low_speed: Annotated[int | None, typer.Option(help="The cycle while slow.")] = None,
    high_speed: Annotated[int | None, typer.Option(help="The cycle while fast.")] = None,
    clear: Annotated[bool, typer.Option("--clear", help="End the rule.")] = False,
    by: As = None,
) -> None:
    """Have a terminal report its position by a rule, for a while."""
    path = f"{subscriber(number)}/reporting"
    given = {"cycle": cycle, "duration": duration, "low_speed": low_speed, "high_speed": high_speed}
    rule = {name: value for name, value in given.items() if value is not None}
    if clear and not rule:
        desk.show(desk.act("DELETE", path, by), f"{number} reports as it is configured to")
    elif cycle is not None and not clear:
        rule.setdefault("duration", _HOUR)
        how = f"reports every {cycle} s" if cycle else "does not report"
        desk.show(desk.act("PUT", path, by, rule), f"{number} {how} for {rule['duration']} s")
    else:
        raise SetupError("reporting needs either --cycle, or --clear alone")


def track(
    desk: Desk,
    number: User,
    since: Time = None,
    until: Time = None,
    limit: Annotated[int, typer.Option(help="The latest so many, up to 10000.")] = 1000,
) -> None:
    """List the positions that a user has reported, the oldest first."""
    reply = desk.get(f"{subscriber(number)}/track", limit=limit, **period(since, until))
    desk.show(reply, table(reply, _COLUMNS, "No positions"))
