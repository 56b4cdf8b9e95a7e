"""Tells the user of a lab that is ready what is where."""

import shlex
import shutil
import sys
from pathlib import Path

from epdt.store.directory import Kind
from epdt_cli import demo_roster
from epdt_cli.lab.plan import Plan, url
from epdt_cli.lab.systems import System
from epdt_cli.lab.wishes import Wishes


def welcome(wishes: Wishes, system: System) -> None:
    plan, store, folder = system.plan, system.store, wishes.folder
    media = plan.center.media
    processes = ",".join([*plan.nodes, "console"])
    places = _console(wishes, plan) | {
        "SIP (UDP, TCP)": _sip(plan),
        "SIP (TLS)": plan.tls,
        "RTP and TBCP": f"UDP {media.first_port}-{media.first_port + 2 * media.pairs - 1}",
        "Positions": f"UDP {plan.location}",
        "HTTPS": f"{plan.https}  (certificate in {plan.certificate})",
        "API": f"{url(plan.switch)}/api/subscribers  (token in {folder / 'lab.json'})",
        "pSIP trunks": ", ".join(f"{name} {it.trunk.port}" for name, it in plan.nodes.items()),
        "PT link": str(wishes.link),
        "Metrics": "  ".join(f"{url(node)}/metrics" for node in plan.nodes.values()),
        "Logs": str(folder / f"{{{processes}}}.log"),
    }
    for name, peer in plan.switch.peers.items():
        if peer.numbers and peer.sip:
            places[name] = "SIP {}:{}, numbers {}".format(*peer.sip, " ".join(peer.numbers))
    print("The lab is ready. Ctrl-C stops it.\n")
    _show(places)
    if system.is_demo:
        demo_roster.show(store)
        demo_roster.show_operators(store)
        epdt, user, option = _epdt(), demo_roster.TERMINAL, _option(folder)
        print(f"\nIn another shell, try:  {epdt} terminal {user}{option}")
        print(f"and in a third:         {epdt} dispatch message {user} hello{option}")
    else:
        print(f"Roster: {wishes.roster or f'the one already in {folder}'}")
        demo_roster.show_operators(store)
    sys.stdout.flush()


def welcome_to_network(wishes: Wishes, systems: list[System]) -> None:
    print(f"The network is ready. Its trunks: {wishes.link}. Ctrl-C stops it.\n")
    for system in systems:
        plan, folder = system.plan, wishes.folder / system.name
        areas = " ".join(map(str, plan.switch.numbering.areas))
        print(f"{system.name}: area {areas}; linked to {', '.join(plan.switch.switches) or 'none'}")
        places = _console(wishes, plan) | {
            "SIP (UDP, TCP)": _sip(plan),
            "API": f"{url(plan.switch)}/api/switches  (token in {folder / 'lab.json'})",
        }
        if password := demo_roster.first_passwords(system.store).get("admin"):
            places["Log in as"] = f"admin, password {password}"
        users = system.store.directory().subscribers.values()
        if user := next((it.number for it in users if it.kind is Kind.TERMINAL), None):
            places["Try"] = f"{_epdt()} terminal {user}{_option(folder)}"
        _show(places)
    sys.stdout.flush()


def _console(wishes: Wishes, plan: Plan) -> dict[str, str]:
    return (
        {"Console": f"{url(plan.console)}  (and {plan.secure_console})"} if wishes.console else {}
    )


def _sip(plan: Plan) -> str:
    return plan.sip + (f", advertised as {shown}" if (shown := plan.center.advertise) else "")


def _show(places: dict[str, str]) -> None:
    print(*(f" {what:<14} {where}" for what, where in places.items()), "", sep="\n")


def _epdt() -> str:
    script = Path(sys.argv[0])  # after `make lab` it is not on the PATH
    off_path = script.name == "epdt" and not shutil.which("epdt")
    return shlex.quote(str(script)) if off_path else "epdt"


def _option(folder: Path) -> str:
    return "" if folder == Path("epdt-lab") else f" --dir {shlex.quote(str(folder))}"
