"""A real lab, started as a user starts one."""

import json
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp
from typing import NamedTuple

from epdt.net.ports import Address, host_and_port
from load.children import running
from load.population import AREAS

_NODES = {"etoc": "center", "pdt": "switch"}


@dataclass(frozen=True, slots=True)
class Lab:
    folder: Path
    sip: Address
    pids: dict[str, int]
    start_seconds: float
    http: dict[str, Address]


class _Facts(NamedTuple):
    sip: Address
    pids: dict[str, int]
    http: dict[str, Address]


@contextmanager
def running_lab(
    workspace: Path, roster: Path | str, options: Sequence[str], settings: Mapping[str, str]
) -> Iterator[Lab]:
    """`roster` is a file or the text of one, and `settings` are EPDT_ variables."""
    folder = Path(mkdtemp(dir=workspace))
    if isinstance(roster, str):
        (folder / "roster.csv").write_text(roster)
        roster = folder / "roster.csv"
    with _started(folder, ["--roster", str(roster), *options], settings) as (pid, seconds):
        sip, pids, http = _facts_in(folder)
        yield Lab(folder, sip, {**pids, "lab": pid}, seconds, http)


@contextmanager
def running_network(
    workspace: Path, rosters: Mapping[str, str], options: Sequence[str], settings: Mapping[str, str]
) -> Iterator[Lab]:
    """A ministry over two provinces. The lab's Center is the east's."""
    folder, tables = Path(mkdtemp(dir=workspace)), []
    for name, roster in rosters.items():
        (folder / f"{name}.csv").write_text(roster)
        tables += [f"[systems.{name}]", f"areas = {list(AREAS[name])}", f'roster = "{name}.csv"']
        tables += ['superior = "ministry"'] if name != "ministry" else []
    (file := folder / "network.toml").write_text("\n".join(tables))
    with _started(folder, ["--network", str(file), *options], settings) as (pid, seconds):
        facts = {name: _facts_in(folder / name) for name in rosters}
        pids = {f"{name} {node}": n for name, it in facts.items() for node, n in it.pids.items()}
        http = {f"{name} {node}": at for name, it in facts.items() for node, at in it.http.items()}
        yield Lab(folder, facts["east"].sip, {**pids, "lab": pid}, seconds, http)


@contextmanager
def _started(
    folder: Path, options: Sequence[str], settings: Mapping[str, str]
) -> Iterator[tuple[int, float]]:
    """Gives the lab's process ID, and the seconds that it took to start."""
    command = [sys.executable, "-P", "-m", "epdt_cli", "lab", "--free-ports", *options]
    # The user's settings stay out: with EPDT_DATABASE, our roster would replace their users.
    kept = {key: value for key, value in os.environ.items() if not key.upper().startswith("EPDT_")}
    started = time.monotonic()
    with running("the lab", [*command, "--dir", folder], folder, {**kept, **settings}) as child:
        child.wait_until((folder / "lab.json").exists)
        yield child.process.pid, time.monotonic() - started


def _facts_in(folder: Path) -> _Facts:
    facts = json.loads((folder / "lab.json").read_text())
    pids = {_NODES.get(key, key): pid for key, pid in facts["pids"].items()}
    http = {
        name: host_and_port(facts["http"][key].rpartition("/")[2])
        for key, name in _NODES.items()
        if key in facts["http"]
    }
    return _Facts(host_and_port(facts["sip"]), pids, http)
