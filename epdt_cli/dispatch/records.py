"""What has happened, and what is happening."""

from typing import Annotated

import typer

from epdt.wire.errors import SetupError
from epdt_cli.dispatch.desk import Desk
from epdt_cli.dispatch.period import Time, period
from epdt_cli.dispatch.views import happening
from epdt_cli.output import plain, print_json


def records(
    desk: Desk,
    kind: Annotated[str | None, typer.Option(help="call, message or action.")] = None,
    number: Annotated[str | None, typer.Option(help="As the source or the target.")] = None,
    since: Time = None,
    until: Time = None,
    before: Annotated[int | None, typer.Option(help="A record's id, to page on.")] = None,
    limit: Annotated[int, typer.Option(help="Up to 1000.")] = 100,
) -> None:
    """List past calls, messages and actions, the latest first."""
    times = period(since, until)
    reply = desk.get("/records", kind=kind, number=number, before=before, limit=limit, **times)
    desk.show(reply, [happening(record, "kind") for record in reply] or "No records")


def events(desk: Desk) -> None:
    """Print what happens, a line for each event, until Ctrl-C."""
    for event in desk.events():
        if event["event"] == "overflow":
            raise SetupError("events came faster than they were read, and some are lost")
        if desk.as_json:
            print_json(event, indent=None)
        else:
            print(plain(happening(event, "event")), flush=True)
    raise SetupError("the switch has closed the event stream")
