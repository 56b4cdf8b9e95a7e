"""The commands of the LIS gateway."""

from pathlib import Path
from typing import Annotated

import typer

from epdt.node import garbage
from epdt_cli.nodes import Config, Tied, load_settings
from epdt_cli.output import AsJson, print_json

app = typer.Typer()


@app.command("lis")
def run_gateway(config: Config = None, tied: Tied = False) -> None:
    """Run the interface server for metro lines."""
    garbage.postpone()
    from epdt.node.process import open_store, run
    from gateways.lis.lis import Lis
    from gateways.lis.settings import LisSettings

    settings = load_settings(LisSettings, config)
    with open_store(settings) as store:
        run("lis", settings, store, lambda kit: Lis(kit, settings), tied)


@app.command("lis-sim")
def simulate(config: Config = None, tied: Tied = False) -> None:
    """Simulate the lines that a LIS's settings have at loopback addresses."""
    import asyncio

    from epdt.node import logs
    from epdt.node.serving import stop_event
    from gateways.lis.lis import cabs_of
    from gateways.lis.settings import LisSettings
    from gateways.lis.simulator.connecting import simulated_lines

    settings = load_settings(LisSettings, config)
    logs.configure(settings.log)

    async def run_lines() -> None:
        stop, cabs = stop_event(tied), cabs_of(settings, simulated=True)
        lines = simulated_lines(settings, cabs, logs.logger(node="lis-sim"))
        await stop.wait()
        for line in lines:
            line.close()

    asyncio.run(run_lines())


@app.command("lis-trains")
def check_table(
    file: Annotated[Path, typer.Argument(help="CSV, .xlsx or .xls.")],
    config: Config = None,
    as_json: AsJson = False,
) -> None:
    """Print a table of trains' radios as it is understood, for the lines in the settings."""
    from gateways.lis.settings import LisSettings
    from gateways.lis.train_table import read_table

    cabs = read_table(file, load_settings(LisSettings, config).all_lines)
    if as_json:
        print_json([cab._asdict() for cab in cabs])
        return
    for line, set_number, radio, group, ssi in [("Line", "Set", "Radio", "Group", "SSI"), *cabs]:
        print(f"{line:<6}{set_number:<6}{radio:<11}{group or '':<11}{ssi}")
