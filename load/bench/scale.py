"""Whether ten times the subscribers, groups or calls cost more than ten times as much."""

from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from load.bench.calls import SOCKETS_A_MEMBER, registered
from load.bench.population import Population
from load.bench.report import Report, Row, Target
from load.bench.voice import open_circles
from load.children import workspace
from load.lab import Lab
from load.usage import cpu_seconds, resident_megabytes

FACTOR = 10
MARGIN = 1.25
START_SECONDS = 10

# The smaller run can hide this much: starts vary, and freed heap is used before memory grows.
_NOISE_SECONDS = 0.25
_NOISE_MEGABYTES = 1.0
_PER_GROUP = 10
_PER_CALL = 4


class _Start(NamedTuple):
    subscribers: int
    groups: int
    seconds: float
    megabytes: dict[str, float]

    def row(self) -> Row:
        sizes: Row = {"subscribers": self.subscribers, "groups": self.groups}
        memory: Row = {f"{node}_mb": size for node, size in self.megabytes.items()}
        return sizes | {"start_seconds": self.seconds} | memory


class _Calls(NamedTuple):
    calls: int
    cpu_seconds: float
    megabytes: float

    def row(self) -> Row:
        each = self.cpu_seconds * 1000 / self.calls
        return {"calls": self.calls, "cpu_ms_per_call": each, "added_mb": self.megabytes}


def run(subscribers: int, calls: int, starts: int) -> Report:
    """The sizes are the smaller run's. Each lab is started `starts` times; the quickest counts."""
    groups = FACTOR * calls + 1  # one warms the lab up
    with workspace(SOCKETS_A_MEMBER * _PER_CALL * groups) as folder:
        base, small, large = (
            min((_start(folder, size) for _ in range(starts)), key=lambda start: start.seconds)
            for size in (1, subscribers, FACTOR * subscribers)
        )
        few, many = _calls(folder, groups, (calls, FACTOR * calls))
    seconds = (small.seconds - base.seconds, large.seconds - base.seconds)
    targets = [
        Target(f"seconds to start with {large.subscribers:,}", large.seconds, START_SECONDS),
        growth("subscribers: start time", *seconds, noise=_NOISE_SECONDS),
    ]
    for node, empty in base.megabytes.items():
        added = (small.megabytes[node] - empty, large.megabytes[node] - empty)
        targets.append(growth(f"subscribers: {node}'s memory", *added, noise=_NOISE_MEGABYTES))
    targets += [
        growth("calls: set-up CPU", few.cpu_seconds, many.cpu_seconds, noise=0),
        growth("calls: memory", few.megabytes, many.megabytes, noise=_NOISE_MEGABYTES),
    ]
    return Report(
        {"subscribers": subscribers, "calls": calls, "starts": starts, "margin": MARGIN},
        {"starts": [base.row(), small.row(), large.row()], "calls": [few.row(), many.row()]},
        targets,
        f"Growth is over the base line, for {FACTOR} times the work, with a margin of "
        f"{MARGIN - 1:.0%}. For noise, {_NOISE_SECONDS:g} s and {_NOISE_MEGABYTES:g} MB are added "
        "to the smaller run's growth.",
    )


def growth(what: str, small: float, large: float, *, noise: float) -> Target:
    """`small` and `large` are what the two runs added to the base line."""
    ratio = max(large, 0.0) / (max(small, 0.0) + noise)
    return Target(f"growth with {what}", ratio, FACTOR * MARGIN)


def _start(folder: Path, subscribers: int) -> _Start:
    population = Population(subscribers, _PER_GROUP)
    with population.lab(folder) as lab:
        return _Start(subscribers, len(population.groups), lab.start_seconds, _megabytes(lab))


def _calls(folder: Path, groups: int, sizes: tuple[int, int]) -> list[_Calls]:
    """The base line has every user registered, so that only the calls are counted."""
    population = Population(groups * _PER_CALL, _PER_CALL)
    with (
        population.lab(folder) as lab,
        open_circles(groups, _PER_CALL - 1) as circles,
        registered(lab.sip, population, circles) as callers,
    ):
        callers.call()
        megabytes, seconds = sum(_megabytes(lab).values()), cpu_seconds(lab.pids.values())
        readings = []
        for running, wanted in pairwise((0, *sizes)):
            for _ in range(wanted - running):
                callers.call()
            spent = cpu_seconds(lab.pids.values()) - seconds
            readings.append(_Calls(wanted, spent, sum(_megabytes(lab).values()) - megabytes))
        return readings


def _megabytes(lab: Lab) -> dict[str, float]:
    return {node: resident_megabytes(pid) for node, pid in lab.pids.items()}
