"""How long after `kill -9` of each node a registered terminal can call a group again."""

import asyncio
import json
import os
import signal
import time
from contextlib import suppress

from epdt.net.ports import written
from epdt.wire.errors import SetupError
from load.bench.population import Population
from load.bench.register import register_all
from load.bench.report import Report, Row, Target
from load.children import PATIENCE, program, workspace
from load.lab import Lab
from soft_terminal import Cause, Refused, Terminal

SECONDS = 5

_NODES = {"center": "etoc", "switch": "pdt"}
_PER_GROUP = 10
_RATE = 1000
_TRY_SECONDS = 0.2
_POLL_SECONDS = 0.01


def run(users: int) -> Report:
    """Two users make the calls. SIPp registers the others, who only fill the ledger."""
    population = Population(users + _PER_GROUP, _PER_GROUP)
    others = {user: population.password(user) for user in population.users[_PER_GROUP:]}
    if others:
        program("sipp")
    with workspace() as folder, population.lab(folder) as lab:
        done = register_all(folder, lab.sip, others, _RATE)[0] if others else 0
        try:
            rows = asyncio.run(asyncio.wait_for(_kill_each(lab, population), PATIENCE))
        except TimeoutError:
            raise SetupError(f"calls did not come back within {PATIENCE} s") from None
    targets = [Target("registrations that failed", users - done, 0)]
    for row in rows:
        seconds = max(float(row["ready_seconds"]), float(row["call_seconds"]))
        targets.append(Target(f"seconds after the {row['killed']}'s death", seconds, SECONDS))
    targets.append(Target("REGISTERs sent again", sum(int(row["registers"]) for row in rows), 0))
    return Report({"users": users}, {"restarts": rows}, targets)


async def _kill_each(lab: Lab, population: Population) -> list[Row]:
    group, members = next(iter(population.groups.items()))
    lines: list[str] = []
    caller, member = (
        Terminal(user, written(lab.sip), password=population.password(user), trace=lines.append)
        for user in members[:2]
    )
    rows: list[Row] = []
    async with caller, member:
        for node, key in _NODES.items():
            lost = await caller.call(group)
            await member.incoming()
            if node == "switch":  # the Center would carry the group's call on
                await lost.release()
            lines.clear()
            os.kill(pid := lab.pids[node], signal.SIGKILL)
            killed = time.monotonic()
            ready = asyncio.create_task(_until_restarted(lab, key, pid))
            if node == "center" and (cause := await lost.wait_ended()) is not Cause.NETWORK_FAILURE:
                raise SetupError(f"the lost call ended with Cause {cause}")
            await _call_through(caller, member, group)
            rows.append(
                {
                    "killed": node,
                    "call_seconds": time.monotonic() - killed,
                    "ready_seconds": await ready - killed,
                    "registers": sum("REGISTER" in line for line in lines),
                }
            )
    return rows


async def _call_through(caller: Terminal, member: Terminal, group: str) -> None:
    """Until the caller has the floor and the member is in the call."""
    while True:
        with suppress(Refused):
            call = await caller.call(group, floor=False)
            await member.incoming()
            await call.request_floor()
            await call.release()
            return
        await asyncio.sleep(_TRY_SECONDS)


async def _until_restarted(lab: Lab, key: str, pid: int) -> float:
    """The lab writes its facts again when every trunk is up."""
    while json.loads((lab.folder / "lab.json").read_text())["pids"][key] == pid:  # noqa: ASYNC110
        await asyncio.sleep(_POLL_SECONDS)
    return time.monotonic()
