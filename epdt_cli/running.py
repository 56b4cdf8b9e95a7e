"""The commands for trying the system: `lab`, `demo` and `terminal`."""

import asyncio
import sys
from pathlib import Path
from typing import Annotated

import typer

from epdt.node import garbage
from epdt_cli.gateway.kinds import GatewayName

_LAB_DIR = Path("epdt-lab")


def lab(
    folder: Annotated[
        Path, typer.Option("--dir", help="Where the database, settings and logs are kept.")
    ] = _LAB_DIR,
    roster: Annotated[
        Path | None, typer.Option(help="Load this roster in place of the demo one.")
    ] = None,
    network: Annotated[
        Path | None, typer.Option(help="Run the linked systems of a file like config/network.toml.")
    ] = None,
    free_ports: Annotated[
        bool, typer.Option("--free-ports", help="Pick unused ports, to run labs side by side.")
    ] = False,
    bind: Annotated[str, typer.Option(help="The address that terminals reach.")] = "127.0.0.1",
    advertise: Annotated[
        str | None, typer.Option(help="The address put in SIP and SDP, if it is another.")
    ] = None,
    link: Annotated[
        str,
        typer.Option(help="Impair the trunk: worst-link, or delay_ms=50,loss=0.01."),
    ] = "none",
    site: Annotated[
        bool, typer.Option(help="With --no-site, attach your own by DIR/site.toml.")
    ] = True,
    centers: Annotated[
        int, typer.Option(min=1, max=8, help="Share the terminals among so many Centers.")
    ] = 1,
    sites: Annotated[int, typer.Option(min=1, max=32, help="Simulate so many sites.")] = 1,
    carriers: Annotated[
        int | None, typer.Option(min=1, max=16, help="Give each site only so many carriers.")
    ] = None,
    gateways: Annotated[
        list[GatewayName] | None,
        typer.Option("--gateway", help="Add a gateway with its far side simulated. May repeat."),
    ] = None,
    console: Annotated[bool, typer.Option(help="Serve the dispatch console.")] = True,
    record_losses: Annotated[bool, typer.Option("--record-losses", hidden=True)] = False,
) -> None:
    """Run a whole system on this machine: a Center, a switch, a site and the console."""
    garbage.postpone()
    from epdt_cli.lab.command import run_lab
    from epdt_cli.lab.wishes import Wishes
    from load.link import impairment

    run_lab(
        Wishes(
            *(folder, roster, network, free_ports, bind, advertise, impairment(link)),
            *(site, sites, carriers, tuple(dict.fromkeys(map(str, gateways or ())))),
            *(console, record_losses, centers),
        )
    )


def demo(
    wav: Annotated[
        Path | None, typer.Option(help="Speak this WAV file in place of the built-in clip.")
    ] = None,
    out: Annotated[Path, typer.Option(help="Where to write the audio received.")] = Path(
        "epdt-demo"
    ),
) -> None:
    """Talk from a terminal to a radio and back in a throwaway lab, and time it."""
    from epdt_cli.demo import run_demo

    if not run_demo(wav, out):
        raise typer.Exit(1)


def terminal(
    number: Annotated[str, typer.Argument(help="The terminal's own number.")],
    center: Annotated[
        str | None, typer.Option(help="HOST:PORT. By default, the lab's in --dir.")
    ] = None,
    password: Annotated[str | None, typer.Option(help="Asked for if it is needed.")] = None,
    key: Annotated[str | None, typer.Option(help="A two-way key, in hex.")] = None,
    imsi: Annotated[str | None, typer.Option(help="Sent when registering.")] = None,
    folder: Annotated[
        Path, typer.Option("--dir", help="A lab, from which to take the address and password.")
    ] = _LAB_DIR,
    out: Annotated[Path | None, typer.Option(help="Save each burst heard in this folder.")] = None,
    auto_answer: Annotated[
        bool, typer.Option("--auto-answer", help="Answer private calls without ringing.")
    ] = False,
    https_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Fetch the configuration from this port.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(help="Trust this PEM file, and fetch the configuration.")
    ] = None,
    position_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="For reports, if it is not 5070.")
    ] = None,
) -> None:
    """Be a push-to-talk terminal at the keyboard. A script on standard input works too."""
    from epdt_cli.keypad.commands import Keypad
    from epdt_cli.keypad.sign_in import Account, sign_in

    account = Account(number, center, password, key, imsi, https_port, certificate, position_port)
    station, group = sign_in(account, folder)
    station.auto_answer = auto_answer
    if not asyncio.run(Keypad(station, group, out).run()) and not sys.stdin.isatty():
        raise typer.Exit(1)
