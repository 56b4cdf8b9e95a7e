"""Whether what each node holds stays flat while a run lasts."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from epdt.net.ports import Address
from epdt.net.timer import now
from epdt.wire.errors import SetupError

READINGS = 90
_PATIENCE_SECONDS = 10

Gauges = Mapping[str, Mapping[str, float]]  # by node, and then by metric
ReadGauges = Callable[[], Awaitable[Gauges]]


class _Held(NamedTuple):
    metric: str
    unit: float
    # Growth within both together is noise: calls come at random, and each holds a few.
    share: float
    amount: float


_HELD = {
    "MB of memory": _Held("process_resident_memory_bytes", 1e6, 0.01, 2),
    "tasks": _Held("epdt_tasks", 1, 0, 3),
    "timers": _Held("epdt_timers", 1, 0.1, 20),
    "descriptors": _Held("process_open_fds", 1, 0, 3),
}


@dataclass(frozen=True, slots=True)
class Trend:
    """The first third of a run warms the node up. The medians of the other two are compared."""

    node: str
    what: str
    middle: float
    last: float
    allowed: float
    readings: list[float]


async def follow(read: ReadGauges, seconds: float) -> list[Trend]:
    series: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    count, began = max(3, min(READINGS, int(seconds))), now()
    for index in range(1, count + 1):
        await asyncio.sleep(began + seconds * index / count - now())
        for node, gauges in (await read()).items():
            for what, held in _HELD.items():
                if held.metric not in gauges:
                    raise SetupError(f"the {node} has no metric {held.metric}")
                series[node, what].append(gauges[held.metric] / held.unit)
    return [_trend(node, what, readings) for (node, what), readings in series.items()]


def _trend(node: str, what: str, readings: list[float]) -> Trend:
    third, held = len(readings) // 3, _HELD[what]
    middle, last = median(readings[-2 * third : -third]), median(readings[-third:])
    return Trend(node, what, middle, last, middle * (1 + held.share) + held.amount, readings)


async def scrape(nodes: Mapping[str, Address]) -> Gauges:
    return {name: await _scrape(name, address) for name, address in nodes.items()}


async def _scrape(name: str, address: Address) -> dict[str, float]:
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            reader, writer = await asyncio.open_connection(*address)
            try:
                writer.write(b"GET /metrics HTTP/1.0\r\n\r\n")
                text = (await reader.read()).partition(b"\r\n\r\n")[2].decode()
            finally:
                writer.close()
    except OSError:
        raise SetupError(f"the {name} gave no metrics during the run, which fails it") from None
    samples = (line.rpartition(" ") for line in text.splitlines() if not line.startswith("#"))
    return {metric: float(value) for metric, _, value in samples if metric}
