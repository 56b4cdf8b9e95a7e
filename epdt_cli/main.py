"""The `epdt` command. Each subcommand imports what it needs when it runs, so all start quickly."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from epdt.wire.errors import Malformed, SetupError
from epdt_cli import (
    backup,
    bench,
    console,
    dispatch,
    explain,
    gateway,
    load_test,
    nodes,
    numbers,
    operators,
    otap,
    roster,
    running,
)

app = typer.Typer(
    help="An open push-to-talk core for China's emergency trunking standards.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (running.lab, running.demo, running.terminal):
    app.command(rich_help_panel="Try it")(command)
for node in (nodes.center, nodes.switch, nodes.site, console.console):
    app.command(rich_help_panel="Run one node")(node)
for tool in (
    nodes.token,
    nodes.accounts,
    backup.backup,
    backup.restore,
    numbers.number,
    explain.decode,
):
    app.command(rich_help_panel="Tools")(tool)
app.command(rich_help_panel="Measure")(load_test.load)
app.add_typer(dispatch.app, name="dispatch", rich_help_panel="Try it")
app.add_typer(gateway.app, name="gateway", rich_help_panel="Run one node")
app.add_typer(bench.app, name="bench", rich_help_panel="Measure")
app.add_typer(otap.app, name="otap", rich_help_panel="Tools")
app.add_typer(roster.app, name="roster", rich_help_panel="Tools")
app.add_typer(operators.app, name="operator", rich_help_panel="Tools")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"epdt {version('epdt')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        app(prog_name="epdt")
    except (SetupError, Malformed) as error:
        sys.exit(f"epdt: {error}")
