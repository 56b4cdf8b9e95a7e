"""Prepares the folder, the directory and the settings of each of a lab's systems."""

import fcntl
import hmac
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from epdt.store.directory import Kind, Subscriber
from epdt.store.roster import Roster, read_roster
from epdt.store.store import Store
from epdt.wire.errors import SetupError
from epdt_cli import demo_roster
from epdt_cli.lab.centers import center_settings
from epdt_cli.lab.gateways import gateway_settings
from epdt_cli.lab.layout import Files, Values
from epdt_cli.lab.network import read_network
from epdt_cli.lab.plan import Plan, make_plan, ports_wished
from epdt_cli.lab.trunks import Trunks
from epdt_cli.lab.wishes import Wishes


@dataclass(frozen=True, slots=True)
class System:
    plan: Plan
    store: Store
    name: str = ""  # in a network
    is_demo: bool = False


def one_system(wishes: Wishes, trunks: Trunks, held: ExitStack) -> list[System]:
    roster = read_roster(wishes.roster) if wishes.roster else None
    store = held.enter_context(Store.open(wishes.folder, os.environ.get("EPDT_DATABASE") or None))
    held.enter_context(_only_lab_in(wishes.folder))
    if roster is None:
        demo_roster.load_if_wanted(store)
    is_demo = roster is None and demo_roster.is_loaded(store)
    more = {name: gateway_settings(name, roster or store.entries()) for name in wishes.gateways}
    more["site"] = {"echo": [demo_roster.ECHO_RADIO] if is_demo else []}
    ports = ports_wished(wishes, wishes.centers)
    if wishes.centers > 1:
        more |= center_settings(wishes, ports, trunks, roster or store.entries())
    plan = make_plan(wishes, ports[0], trunks, more)
    _fill(store, roster, is_demo)
    return [System(plan, store, is_demo=is_demo)]


def linked_systems(wishes: Wishes, file: Path, trunks: Trunks, held: ExitStack) -> list[System]:
    if os.environ.get("EPDT_DATABASE"):
        raise SetupError("EPDT_DATABASE names one database, and each system needs its own")
    network = read_network(file)
    members = network.systems
    rosters = network.rosters(file.parent)
    stores = {name: held.enter_context(Store.open(wishes.folder / name)) for name in members}
    for folder in (wishes.folder, *(wishes.folder / name for name in members)):
        held.enter_context(_only_lab_in(folder))
    ports = dict(zip(members, ports_wished(wishes, len(members)), strict=True))
    switches: dict[str, Values] = {name: {} for name in members}
    for pair in network.links():
        secret = stores[pair[0]].secret(f"switch:{pair[1]}")
        ends = trunks.join(*(ports[name]["switch"] for name in pair), impaired=bool(wishes.link))
        for name, other, address in zip(pair, pair[::-1], ends[::-1], strict=True):
            superior = members[name].superior == other
            switches[name][other] = {"address": address, "secret": secret, "superior": superior}
    systems = []
    for name, store in stores.items():
        numbering = network.numbering(name)
        more: Files = {node: {"numbering": numbering} for node in ("switch", "center", "site")}
        more["switch"]["switches"] = switches[name]
        plan = make_plan(replace(wishes, folder=wishes.folder / name), ports[name], trunks, more)
        _fill(store, _with_passwords(rosters[name], store), is_demo=False)
        systems.append(System(plan, store, name))
    return systems


def _fill(store: Store, roster: Roster | None, is_demo: bool) -> None:
    if roster is not None:
        demo_roster.make_way(store, roster)
        store.replace_directory(roster)
    demo_roster.ensure_operators(store, is_demo)


def _with_passwords(roster: Roster, store: Store) -> Roster:
    """The sample rosters hold no secrets. These differ in every lab, and last from run to run."""
    seed = store.secret("lab-passwords").encode()
    for index, user in enumerate(() if roster.is_export else roster):
        if isinstance(user, Subscriber) and not (
            user.kind is Kind.RADIO or user.password or user.key
        ):
            password = hmac.digest(seed, user.number.encode(), "sha256")[:6].hex()
            roster[index] = replace(user, password=password)
    return roster


@contextmanager
def _only_lab_in(folder: Path) -> Iterator[None]:
    with (folder / "lab.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SetupError(f"{folder}: a lab is running here; give another --dir") from None
        (folder / "lab.json").unlink(missing_ok=True)
        yield
