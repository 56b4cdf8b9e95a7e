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

from epdt.net.ports import Address, host_and_port
from load.children import running

_NODES = {"etoc": "center", "pdt": "switch"}


@dataclass(frozen=True, slots=True)
class Lab:
    folder: Path
    sip: Address
    pids: dict[str, int]
    start_seconds: float


@contextmanager
def running_lab(
    workspace: Path, roster: Path | str, options: Sequence[str], settings: Mapping[str, str]
) -> Iterator[Lab]:
    """`roster` is a file or the text of one, and `settings` are EPDT_ variables."""
    folder = Path(mkdtemp(dir=workspace))
    if isinstance(roster, str):
        (folder / "roster.csv").write_text(roster)
        roster = folder / "roster.csv"
    command = [sys.executable, "-P", "-m", "epdt_cli", "lab", "--free-ports", *options]
    command += ["--dir", str(folder), "--roster", str(roster)]
    # The user's settings stay out: with EPDT_DATABASE, our roster would replace their users.
    kept = {key: value for key, value in os.environ.items() if not key.upper().startswith("EPDT_")}
    ready, started = folder / "lab.json", time.monotonic()
    with running("the lab", command, folder, {**kept, **settings}) as child:
        child.wait_until(ready.exists)
        seconds = time.monotonic() - started
        facts = json.loads(ready.read_text())
        pids = {_NODES.get(key, key): pid for key, pid in facts["pids"].items()}
        yield Lab(folder, host_and_port(facts["sip"]), {**pids, "lab": child.process.pid}, seconds)
