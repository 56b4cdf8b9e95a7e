"""A real lab, started as a user starts one."""

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp

from epdt.net.ports import Address, host_and_port
from load.bench.children import running
from load.bench.population import Population

# The benchmarks send no heartbeats, and their talkers never let go.
_PATIENT = {
    "EPDT_REGISTRATION__HEARTBEAT": "3600",
    "EPDT_FLOOR__SILENCE": "3600",
    "EPDT_FLOOR__BURST": "3600",
    "EPDT_FLOOR__INACTIVE": "3600",
}
_NODES = {"center": "etoc", "switch": "pdt", "site": "site"}


@dataclass(frozen=True, slots=True)
class Lab:
    sip: Address
    pids: dict[str, int]
    start_seconds: float


@contextmanager
def running_lab(workspace: Path, population: Population) -> Iterator[Lab]:
    folder = Path(mkdtemp(dir=workspace))
    roster, ready = folder / "roster.csv", folder / "lab.json"
    roster.write_text(population.roster())
    command = [sys.executable, "-P", "-m", "epdt_cli", "lab", "--free-ports"]
    command += ["--dir", str(folder), "--roster", str(roster)]
    started = time.monotonic()
    with running("the lab", command, folder, _environment()) as child:
        child.wait_until(ready.exists)
        seconds = time.monotonic() - started
        facts = json.loads(ready.read_text())
        pids = {name: facts["pids"][key] for name, key in _NODES.items()}
        yield Lab(host_and_port(facts["sip"]), {"supervisor": child.process.pid, **pids}, seconds)


def _environment() -> dict[str, str]:
    """The user's settings stay out: with EPDT_DATABASE, our roster would replace their users."""
    kept = {key: value for key, value in os.environ.items() if not key.upper().startswith("EPDT_")}
    return kept | _PATIENT
