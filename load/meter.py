"""What a lab's processes, the machine's host and other programs take while a run lasts."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from epdt.net.timer import now
from epdt.wire.errors import SetupError
from load.usage import cpu_seconds, machine_seconds, resident_megabytes

_SHORTEST_SECOND = 0.5  # the kernel counts in hundredths, which is too coarse for less


@dataclass(frozen=True, slots=True)
class Usage:
    """Of one process, over the run."""

    cpu: float  # the share of one core
    peak_mb: float


@dataclass(frozen=True, slots=True)
class Others:
    """The share of all the cores that other programs took."""

    whole_run: float
    worst_second: float


@dataclass(frozen=True, slots=True)
class Costs:
    usage: dict[str, Usage] = field(default_factory=dict)
    steal: float | None = None  # the share of the machine's time that its host took
    others: Others | None = None


class _Reading(NamedTuple):
    time: float
    cpu: dict[str, float]
    others: float
    stolen: float


class Meter:
    """With no processes to watch, it measures nothing."""

    def __init__(self, pids: Mapping[str, int]) -> None:
        self._pids = pids
        self._peaks = dict.fromkeys(pids, 0.0)
        self._worst = 0.0
        self._first = self._last = self._read()

    def each_second(self) -> None:
        for name, size in self._of_each(resident_megabytes).items():
            self._peaks[name] = max(self._peaks[name], size)
        if now() - self._last.time >= _SHORTEST_SECOND:
            before, self._last = self._last, self._read()
            share = _share(self._last.others - before.others, self._last.time - before.time)
            self._worst = max(self._worst, share)

    def costs(self) -> Costs:
        if not self._pids:
            return Costs()
        self.each_second()
        first, last = self._first, self._read()
        seconds = last.time - first.time
        others = _share(last.others - first.others, seconds)
        return Costs(
            {
                name: Usage((last.cpu[name] - first.cpu[name]) / seconds, peak)
                for name, peak in self._peaks.items()
            },
            _share(last.stolen - first.stolen, seconds),
            Others(others, max(others, self._worst)),
        )

    def _read(self) -> _Reading:
        busy, stolen = machine_seconds()
        cpu = self._of_each(lambda pid: cpu_seconds([pid]))
        return _Reading(now(), cpu, busy - sum(cpu.values()), stolen)

    def _of_each(self, measure: Callable[[int], float]) -> dict[str, float]:
        figures = {}
        for name, pid in self._pids.items():
            try:
                figures[name] = measure(pid)
            except SetupError:
                raise SetupError(f"the {name} stopped during the run, which fails it") from None
        return figures


def _share(cpu: float, seconds: float) -> float:
    """The machine's time is counted in ticks and ours exactly, so a difference may overshoot."""
    return min(max(cpu / seconds / (os.cpu_count() or 1), 0.0), 1.0)
