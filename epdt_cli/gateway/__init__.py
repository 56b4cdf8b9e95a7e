"""`epdt gateway`: a file of commands for each outside system."""

import typer

from epdt_cli.gateway import dmr, lis, pei

app = typer.Typer(help="Run a gateway, or a simulator of its far side.", no_args_is_help=True)
for system in (dmr, pei, lis):
    app.add_typer(system.app)
