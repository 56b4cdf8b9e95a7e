"""A node's Prometheus metrics. docs/api.md says what each one measures."""

import asyncio
from collections.abc import Callable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from epdt.net.timer import running_timers

# The limits of clause 8.2 are bucket edges, so the share inside a limit is exact.
_BUCKETS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.7, 1, 2, 5)
# eToC 8.2, in seconds.
LIMITS = {"call_setup": 0.7, "floor_request": 0.65, "voice_transfer": 0.5}


class Timing:
    """One of the three times, and its histogram."""

    def __init__(self, name: str, meaning: str, registry: CollectorRegistry) -> None:
        self.name = name
        self.limit = LIMITS[name]
        self.count = 0
        self.on_over: Callable[[float], None] | None = None
        histogram = Histogram(f"epdt_{name}_seconds", meaning, buckets=_BUCKETS, registry=registry)
        self._observe = histogram.observe

    def observe(self, seconds: float) -> None:
        self._observe(seconds)
        self.count += 1
        if seconds > self.limit and self.on_over:
            self.on_over(seconds)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.call_setup = self._timing("call_setup", "From a caller's INVITE to its 200")
        self.floor_request = self._timing("floor_request", "From a floor request to its grant")
        self.voice_transfer = self._timing(
            "voice_transfer", "Age of voice as it leaves, counted from the start of its frame"
        )
        self.timings = (self.call_setup, self.floor_request, self.voice_transfer)
        self.gauges: dict[str, Callable[[], float]] = {}
        self._dropped = self._counter("dropped", "Datagrams thrown away", "reason")
        self._refused = self._counter("refused", "Requests refused", "method", "status")
        self.shed = self._counter("shed", "Work turned away for want of time", "what")
        self.calls_started = self._counter("calls_started", "Calls that this node took part in")
        self.errors = self._counter("errors", "Faults of our own; each is logged with its trace")
        self.trunk_up = Gauge("epdt_trunk_up", "1 if up", ["peer"], registry=self.registry)
        self.trunk_round_trip = Gauge(
            "epdt_trunk_round_trip_seconds", "Smoothed", ["peer"], registry=self.registry
        )
        self.gauge("tasks", "Tasks on the loop", _tasks)
        self.gauge("timers", "Running timers", running_timers)

    def dropped(self, reason: str) -> None:
        self._dropped.labels(reason).inc()

    def refused(self, method: str, status: int) -> None:
        self._refused.labels(method, status).inc()

    def gauge(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        """A name that is given again, as by each site of one process, reads as the sum."""
        if earlier := self.gauges.get(name):
            self.gauges[name] = lambda: earlier() + read()
            return
        self.gauges[name] = read
        gauge = Gauge(f"epdt_{name}", meaning, registry=self.registry)
        gauge.set_function(lambda: self.gauges[name]())

    def _timing(self, name: str, meaning: str) -> Timing:
        return Timing(name, meaning, self.registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"epdt_{name}", meaning, labels, registry=self.registry)


def _tasks() -> int:
    try:
        return len(asyncio.all_tasks())
    except RuntimeError:  # read with no loop running
        return 0
