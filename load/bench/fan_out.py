"""CPU for each voice packet delivered: the Center, a bare C relay and rtpengine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from epdt.store.directory import Home
from epdt.wire.errors import SetupError
from load.bench.c_relay import c_relay
from load.bench.calls import SOCKETS_A_MEMBER, registered
from load.bench.population import Population
from load.bench.report import Report, Row, Target
from load.bench.rtpengine import rtpengine
from load.bench.voice import Circle, Delivery, Relay, measure, open_circles
from load.children import program, workspace

TIMES_THE_C_RELAY = 1.5


def run(calls: int, listeners: int, seconds: float) -> Report:
    program("cc")
    program("rtpengine")
    results: dict[str, Delivery] = {}
    with workspace(SOCKETS_A_MEMBER * calls * (listeners + 1)) as folder:
        for name, start in {"epdt": _center, "C relay": c_relay, "rtpengine": rtpengine}.items():
            with open_circles(calls, listeners) as circles, start(folder, circles) as relay:
                results[name] = measure(circles, relay, seconds)
            if not results[name].delivered:
                raise SetupError(f"{name} delivered no voice, so there is nothing to compare")
    cost = {name: _microseconds(result) for name, result in results.items()}
    astray = {name: abs(result.expected - result.delivered) for name, result in results.items()}
    return Report(
        {"calls": calls, "listeners": listeners, "seconds": seconds},
        {"relays": [_row(name, result) for name, result in results.items()]},
        [
            Target("CPU, times the C relay's", cost["epdt"] / cost["C relay"], TIMES_THE_C_RELAY),
            Target("CPU, times rtpengine's", cost["epdt"] / cost["rtpengine"], 1, strict=True),
            Target("packets that epdt lost or repeated", astray.pop("epdt"), 0),
            # A peer that delivers less seems to cost more for each, which would flatter us.
            Target("packets that the peers lost or repeated", sum(astray.values()), 0),
        ],
    )


@contextmanager
def _center(folder: Path, circles: Sequence[Circle]) -> Iterator[Relay]:
    members = len(circles[0].listeners) + 1
    population = Population(len(circles) * members, members, Home.ETOC)
    with (
        population.lab(folder) as lab,
        registered(lab.sip, population, circles) as callers,
    ):
        yield Relay([lab.pids["center"]], [callers.call() for _ in circles])


def _microseconds(result: Delivery) -> float:
    return result.cpu_seconds * 1e6 / result.delivered


def _row(name: str, result: Delivery) -> Row:
    return {
        "relay": name,
        "delivered": result.delivered,
        "lost": result.expected - result.delivered,
        "cpu_seconds": result.cpu_seconds,
        "cpu_us_per_packet": _microseconds(result),
    }
