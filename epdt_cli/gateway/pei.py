"""The commands of the PEI gateway."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from epdt.node import garbage
from epdt_cli.nodes import Config, Tied, load_settings
from epdt_cli.output import plain

app = typer.Typer()


@app.command("pei")
def run_gateway(config: Config = None, tied: Tied = False) -> None:
    """Run the gateway to a PDT mobile station, driven by AT commands."""
    garbage.postpone()
    from epdt.node.process import open_store, run
    from gateways.pei.gateway import build
    from gateways.pei.settings import PeiSettings

    settings = load_settings(PeiSettings, config)
    with open_store(settings) as store:
        run("pei", settings, store, lambda kit: build(kit, settings), tied)


@app.command("pei-sim")
def simulate(
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", help="The gateway's, for its donor, group and alphabet."),
    ] = None,
    folder: Annotated[
        Path | None, typer.Option("--dir", help="For its serial port and its two audio pipes.")
    ] = None,
    radios: Annotated[list[str] | None, typer.Option("--radio", help="A radio's number.")] = None,
    echo: Annotated[str | None, typer.Option(help="The number of a radio that echoes.")] = None,
) -> None:
    """Simulate a PDT mobile station, with radios behind it that obey the keyboard."""
    import asyncio

    from gateways.pei.gateway import simulator_for
    from gateways.pei.settings import PeiSettings
    from gateways.pei.simulator.keyboard import HELP, identity, obey
    from gateways.radio.audio import pipes_in
    from gateways.radio.pipe import PipeLine
    from gateways.radio.port import PseudoTerminal
    from gateways.radio.typed_lines import until_quit

    settings = load_settings(PeiSettings, config)
    place, name = folder or settings.data_dir, settings.switch.name
    echoes = {identity(radio): radio == echo for radio in filter(None, [*(radios or ()), echo])}

    def show(line: str) -> None:
        print(plain(line), flush=True)

    async def serve() -> None:
        terminal, (receive, transmit) = PseudoTerminal(place / f"{name}.tty"), pipes_in(place, name)
        simulator = simulator_for(settings, terminal, PipeLine(transmit, receive), show)
        for radio, says_back in echoes.items():
            simulator.radio(radio).echoes = says_back
        show(f"Serial port {terminal.link}; audio pipes {receive} and {transmit}")
        if sys.stdin.isatty():
            print(HELP)
        try:
            await until_quit(lambda line: print(obey(line, simulator, terminal), flush=True))
        finally:
            simulator.close()

    asyncio.run(serve())
