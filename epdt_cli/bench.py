"""`epdt bench`: epdt beside its peers, and SIPp scenarios for a roster."""

import shlex
import signal
from collections.abc import Callable
from ipaddress import IPv4Address
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.table import Table

from epdt.net.ports import host_and_port
from epdt.wire.errors import SetupError, shown
from epdt_cli.output import AsJson, print_json

if TYPE_CHECKING:
    from load.bench.report import Report, Row

app = typer.Typer(
    help="Measure epdt beside its peers, on loopback. Exits 1 if a target is missed.",
    no_args_is_help=True,
)

_UNITS = {"cpu": "CPU", "mb": "MB", "us": "µs", "seconds": "s"}


@app.command()
def fan_out(
    calls: Annotated[int, typer.Option(min=1, max=200, help="Each has one talker.")] = 4,
    listeners: Annotated[int, typer.Option(min=1, max=1000, help="In each call.")] = 100,
    seconds: Annotated[float, typer.Option(min=0.1, max=600, help="For each relay.")] = 10,
    as_json: AsJson = False,
) -> None:
    """CPU for each voice packet delivered, beside a bare C relay and rtpengine."""
    from load.bench.fan_out import run

    _judge(lambda: run(calls, listeners, seconds), as_json)


@app.command()
def register(
    users: Annotated[int, typer.Option(min=1, max=100_000, help="Each registers once.")] = 5000,
    rate: Annotated[int, typer.Option(min=1, max=100_000, help="Registrations a second.")] = 1000,
    as_json: AsJson = False,
) -> None:
    """CPU for each digest registration, beside Kamailio."""
    from load.bench.register import run

    _judge(lambda: run(users, rate), as_json)


@app.command()
def scale(
    subscribers: Annotated[
        int, typer.Option(min=1, max=15_000, help="In the smaller run, in groups of ten.")
    ] = 10_000,
    calls: Annotated[int, typer.Option(min=1, max=200, help="In the smaller run.")] = 50,
    starts: Annotated[int, typer.Option(min=1, max=20, help="The quickest start counts.")] = 3,
    as_json: AsJson = False,
) -> None:
    """How time and memory grow with ten times the subscribers, groups and calls."""
    from load.bench.scale import run

    _judge(lambda: run(subscribers, calls, starts), as_json)


@app.command()
def restart(
    users: Annotated[int, typer.Option(min=0, max=100_000, help="Who are registered.")] = 30_000,
    as_json: AsJson = False,
) -> None:
    """Seconds from `kill -9` of the Center, and of the switch, until a call goes through."""
    from load.bench.restart import run

    _judge(lambda: run(users), as_json)


@app.command()
def transcode(
    calls: Annotated[int, typer.Option(min=1, max=20, help="Each has one talker.")] = 4,
    listeners: Annotated[int, typer.Option(min=2, max=200, help="In each call.")] = 50,
    seconds: Annotated[float, typer.Option(min=0.1, max=30, help="For each codec and size.")] = 5,
    as_json: AsJson = False,
) -> None:
    """CPU for a call that is transcoded for softphones, with one listener and with many."""
    from load.bench.transcode import run

    _judge(lambda: run(calls, listeners, seconds), as_json)


@app.command()
def sipp(
    roster: Annotated[Path, typer.Argument(help="The Center's roster, as CSV.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the files.")],
    center: Annotated[str, typer.Option(metavar="HOST:PORT")] = "127.0.0.1:5060",
    local: Annotated[str, typer.Option(metavar="ADDR", help="SIPp's own address.")] = "127.0.0.1",
    first_port: Annotated[
        int, typer.Option(min=1024, max=65532, help="Two for SIP, then two for each user's media.")
    ] = 21000,
) -> None:
    """Write SIPp scenarios and injection files for a roster, and print the commands to run."""
    from epdt.store.roster import read_roster
    from load.sipp.kit import Places, write_kit

    host_and_port(center)
    try:
        IPv4Address(local)
    except ValueError:
        raise SetupError(f"--local {shown(local)} is not an IPv4 address") from None
    steps = write_kit(read_roster(roster), out, Places(center, local, first_port))
    typer.echo("# The .csv files hold passwords. Members send no heartbeats, so for a run of")
    typer.echo("# more than 90 s, start the Center with EPDT_REGISTRATION__HEARTBEAT=3600.")
    for step in steps:
        typer.echo(f"\n# {step.purpose}\n{shlex.join(step.command)}")


def _judge(measure: Callable[[], "Report"], as_json: bool) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)  # clean up as after Ctrl-C
    report = measure()
    if as_json:
        print_json(report.as_json())
    else:
        _show(report)
    raise typer.Exit(0 if report.passed else 1)


def _show(report: "Report") -> None:
    verdicts: list[Row] = [
        {
            "what": target.name,
            "measured": target.value,
            "target": f"{'below' if target.strict else 'at most'} {target.limit:g}",
            "verdict": "[green]holds" if target.holds else "[red]missed",
        }
        for target in report.targets
    ]
    console = Console(highlight=False)
    for rows in report.tables.values():
        console.print(_table(rows), "")
    console.print(_table(verdicts))
    if report.note:
        console.print(f"\n{report.note}")


def _table(rows: list["Row"]) -> Table:
    table = Table(box=None, pad_edge=False)
    for key, value in rows[0].items():
        heading = " ".join(_UNITS.get(word, word) for word in key.split("_"))
        table.add_column(heading, justify="left" if isinstance(value, str) else "right")
    for row in rows:
        table.add_row(*map(_cell, row.values()))
    return table


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,}" if isinstance(value, int) else f"{value:,.2f}"
