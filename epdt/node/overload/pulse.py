"""Measures how late the loop runs and how busy it is, four times a second."""

import time
from collections.abc import Callable
from statistics import median_low
from typing import Self

from epdt.net.timer import Timer, now
from epdt.node.overload.governor import Reading

READING_SECONDS = 0.25
_TICK_SECONDS = 0.05


class Pulse:
    """Only a process that owns its loop starts it."""

    def __init__(self, cpu_seconds: Callable[[], float] = time.thread_time) -> None:
        self.latest = Reading(0.0, 0.0)
        self.watchers: list[Callable[[Reading], None]] = []
        self._cpu_seconds = cpu_seconds
        self._timer: Timer | None = None
        self._lates: list[float] = []
        self._since = self._cpu = self._due = 0.0

    def start(self) -> Self:
        self._since, self._cpu = now(), self._cpu_seconds()
        self._due = self._since
        self._timer = Timer(self._tick)
        self._timer.start(0)
        return self

    def close(self) -> None:
        if self._timer:
            self._timer.close()

    def tell(self, reading: Reading) -> None:
        self.latest = reading
        for watcher in self.watchers:
            watcher(reading)

    def _tick(self) -> None:
        at = now()
        self._lates.append(max(0.0, at - self._due))
        self._due = at + _TICK_SECONDS
        if self._timer:
            self._timer.start(_TICK_SECONDS)
        if (seconds := at - self._since) > READING_SECONDS - _TICK_SECONDS / 2:
            cpu = self._cpu_seconds()
            reading = Reading(median_low(self._lates), (cpu - self._cpu) / seconds)
            self._since, self._cpu, self._lates = at, cpu, []
            self.tell(reading)
