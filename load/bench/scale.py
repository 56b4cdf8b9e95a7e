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

_PROVINCE = 3  # times the smaller run: the size that must start in time
_PAGE_MEGABYTES = 0.004096  # the least growth that can be seen
_POLL_SECONDS = 0.01  # the same, for a start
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
            _quickest(folder, size, starts) for size in (1, subscribers, FACTOR * subscribers)
        )
        # The console holds no directory, so it has no part in growth. It does take time to start.
        province = _quickest(folder, _PROVINCE * subscribers, starts, console=True)
        few, many = _calls(folder, groups, (calls, FACTOR * calls))
    targets = [
        Target(f"seconds to start with {province.subscribers:,}", province.seconds, START_SECONDS),
        start_growth(base.seconds, small.seconds, large.seconds),
    ]
    for node, empty in base.megabytes.items():
        added = (small.megabytes[node] - empty, large.megabytes[node] - empty)
        targets.append(memory_growth(f"subscribers: {node}'s memory", *added))
    targets += [
        growth("calls: set-up CPU", few.cpu_seconds, many.cpu_seconds),
        memory_growth("calls: memory", few.megabytes, many.megabytes),
    ]
    return Report(
        {"subscribers": subscribers, "calls": calls, "starts": starts, "margin": MARGIN},
        {
            "starts": [start.row() for start in (base, small, province, large)],
            "calls": [few.row(), many.row()],
        },
        targets,
        f"Growth is for {FACTOR} times the work, with a margin of {MARGIN - 1:.0%}. Time, "
        "memory and CPU are what each run adds to the base line.",
    )


def growth(what: str, small: float, large: float) -> Target:
    return Target(f"growth with {what}", large / small, FACTOR * MARGIN)


def start_growth(base: float, small: float, large: float) -> Target:
    """Timed whole, the fixed cost of a start would hide any growth."""
    added = max(small - base, _POLL_SECONDS), max(large - base, 0.0)
    return growth("subscribers: start time", *added)


def memory_growth(what: str, small: float, large: float) -> Target:
    """A run that is too small to add a page shows nothing, and so may miss."""
    return growth(what, max(small, _PAGE_MEGABYTES), max(large, 0.0))


def _quickest(folder: Path, subscribers: int, starts: int, *, console: bool = False) -> _Start:
    population, tries = Population(subscribers, _PER_GROUP), []
    for _ in range(starts):
        with population.lab(folder, console=console) as lab:
            tries.append(
                _Start(subscribers, len(population.groups), lab.start_seconds, _megabytes(lab))
            )
    return min(tries, key=lambda start: start.seconds)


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
    return {node: resident_megabytes(pid) for node, pid in lab.pids.items() if node != "console"}
