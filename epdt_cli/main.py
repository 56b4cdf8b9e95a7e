"""The `epdt` command. Only the subcommand that is asked for is loaded, for a quick start."""

import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from epdt.wire.errors import Malformed, SetupError

# By panel of the help: each command's module in this package, and its function or its group.
_PANELS = {
    "Try it": {
        "lab": "running.lab",
        "demo": "running.demo",
        "terminal": "running.terminal",
        "dispatch": "dispatch.app",
    },
    "Run one node": {
        "center": "nodes.center",
        "switch": "nodes.switch",
        "site": "nodes.site",
        "console": "console.console",
        "gateway": "gateway.app",
    },
    "Tools": {
        "token": "nodes.token",
        "accounts": "nodes.accounts",
        "backup": "backup.backup",
        "restore": "backup.restore",
        "number": "numbers.number",
        "decode": "explain.decode",
        "otap": "otap.app",
        "roster": "roster.app",
        "operator": "operators.app",
    },
    "Measure": {"load": "load_test.load", "bench": "bench.app"},
}
_COMMANDS = {
    name: (panel, where) for panel, commands in _PANELS.items() for name, where in commands.items()
}


def application(commands: Iterable[str] = _COMMANDS) -> typer.Typer:
    app = typer.Typer(
        help="An open push-to-talk core for China's emergency trunking standards.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for name in commands:
        panel, where = _COMMANDS[name]
        module, _, attribute = where.partition(".")
        command = getattr(import_module(f"epdt_cli.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panel)
        else:
            app.command(name, rich_help_panel=panel)(command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"epdt {version('epdt')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    try:
        application(_COMMANDS.keys() & sys.argv[1:2] or _COMMANDS)(prog_name="epdt")
    except (SetupError, Malformed) as error:
        sys.exit(f"epdt: {error}")
