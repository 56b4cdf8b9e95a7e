"""The commands of the DMR gateway."""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from epdt.node import garbage
from epdt.wire.errors import SetupError
from epdt_cli.dispatch.desk import TOKEN_VARIABLE, As
from epdt_cli.lab.facts import lab_facts
from epdt_cli.nodes import Config, Tied, load_settings
from epdt_cli.output import AsJson, plain, print_json

app = typer.Typer()

_DEFAULT_API = "http://127.0.0.1:8083"


class Function(StrEnum):
    CHECK = "check"
    ALERT = "alert"
    MONITOR = "monitor"
    KILL = "kill"
    REVIVE = "revive"


@app.command("dmr")
def run_gateway(config: Config = None, tied: Tied = False) -> None:
    """Run the gateway to a DMR module on a serial port."""
    garbage.postpone()
    from epdt.node.process import open_store, run
    from gateways.dmr.gateway import build
    from gateways.dmr.settings import DmrSettings

    settings = load_settings(DmrSettings, config)
    with open_store(settings) as store:
        run("dmr", settings, store, lambda kit: build(kit, settings), tied)


@app.command("dmr-order")
def order(
    function: Function,
    radio: Annotated[str, typer.Argument(help="Its number, or id:1001 for its ID on the air.")],
    yes: Annotated[bool, typer.Option("--yes", help="Kill without asking first.")] = False,
    by: As = None,
    folder: Annotated[
        Path, typer.Option("--dir", help="A running lab, for its gateway and token.")
    ] = Path("epdt-lab"),
    api: Annotated[str | None, typer.Option(metavar="URL", help=f"As {_DEFAULT_API}.")] = None,
    token: Annotated[str | None, typer.Option(help=f"For --api. Or set {TOKEN_VARIABLE}.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check, alert, monitor, kill or revive a DMR radio. Fails unless the radio confirms."""
    from epdt_cli.dispatch.client import Client  # TLS is slow to load

    client = Client(*_api_and_token(folder, api, token))
    if function is Function.KILL and not yes:
        if not sys.stdin.isatty():
            raise SetupError(
                f"{plain(radio)} is not killed: there is no keyboard to ask; give --yes"
            )
        if not typer.confirm(f"Kill {plain(radio)}?", err=True):
            raise SetupError(f"{plain(radio)} is not killed")
    path = f"/radios/{quote(radio, safe=':', errors='replace')}/{function}"
    reply = client.ask("POST", path, {"dispatcher": by})
    if as_json:
        print_json(reply)
    else:
        print(plain(f"{radio} (ID {reply['id']}) has confirmed: {function}"))


@app.command("dmr-sim")
def simulate(
    folder: Annotated[
        Path, typer.Option("--dir", help="For its serial port and its two audio pipes.")
    ] = Path("epdt-data"),
    radios: Annotated[
        list[int] | None, typer.Option("--radio", min=1, max=0xFFFFFF, help="An ID on the air.")
    ] = None,
    echo: Annotated[
        int | None, typer.Option(min=1, max=0xFFFFFF, help="The ID of a radio that echoes.")
    ] = None,
    big_endian: Annotated[bool, typer.Option("--big-endian", help="Text is UTF-16BE.")] = False,
) -> None:
    """Simulate a DMR module, with radios behind it that obey the keyboard."""
    import asyncio

    from gateways.dmr.keyboard import HELP, obey
    from gateways.dmr.simulator import Module
    from gateways.radio.audio import pipes_in
    from gateways.radio.pipe import PipeLine
    from gateways.radio.port import PseudoTerminal
    from gateways.radio.typed_lines import until_quit

    async def serve() -> None:
        terminal, (receive, transmit) = PseudoTerminal(folder / "dmr.tty"), pipes_in(folder, "dmr")
        module = Module(terminal, PipeLine(transmit, receive), "big" if big_endian else "little")
        module.tell = lambda news: print(plain(news), flush=True)
        for air_id in filter(None, [*(radios or ()), echo]):
            module.radio(air_id).echoes = air_id == echo
        print(f"Serial port {terminal.link}; audio pipes {receive} and {transmit}", flush=True)
        if sys.stdin.isatty():
            print(HELP)
        try:
            await until_quit(lambda line: print(obey(line, module, terminal), flush=True))
        finally:
            module.close()

    asyncio.run(serve())


def _api_and_token(folder: Path, api: str | None, token: str | None) -> tuple[str, str]:
    """A lab's token is only ever sent to that lab."""
    if api is None and (facts := lab_facts(folder)):
        if "dmr" not in facts:
            raise SetupError(f"{folder}: this lab has no DMR gateway; start it with --gateway dmr")
        return facts["dmr"], (token or facts["token"]).strip()
    if not (token := token or os.environ.get(TOKEN_VARIABLE)):
        raise SetupError(f"give --token or {TOKEN_VARIABLE}, or a running lab's --dir")
    return api or _DEFAULT_API, token.strip()
