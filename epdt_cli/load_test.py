"""`epdt load`."""

from pathlib import Path
from typing import Annotated

import typer


def load(
    scenario: Annotated[
        str,
        typer.Argument(
            help="A TOML file, or smoke, province, provinces, big-group, overload, storm or soak."
        ),
    ] = "smoke",
    center: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Test this Center, and start no lab.")
    ] = None,
    roster: Annotated[
        Path | None, typer.Option(help="Play these users, in place of made-up ones.")
    ] = None,
    site: Annotated[
        Path | None, typer.Option(help="With --center: a site's settings, to play the radios too.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="In place of the scenario's.")] = None,
    link: Annotated[str | None, typer.Option(help="In place of the scenario's.")] = None,
    ramp: Annotated[
        bool, typer.Option("--ramp", help="Find the highest rate of calls that passes.")
    ] = False,
    json_file: Annotated[Path | None, typer.Option("--json", help="Write JSON here.")] = None,
    html_file: Annotated[Path | None, typer.Option("--html", help="Write a page here.")] = None,
) -> None:
    """Time clause 8.2 under load. Exits 0 for a pass, 1 for a failure, 3 for no verdict."""
    from epdt_cli.load_run import Order, run_load

    order = Order(scenario, center, roster, site, seconds, link, ramp, json_file, html_file)
    raise typer.Exit(run_load(order))
