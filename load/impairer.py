"""A bad link between two nodes on one machine, in user space.

Each node is given a stand-in for its peer: the same ports on another loopback address. What
arrives at one stand-in leaves from the other, late or not at all, so each node sees its peer at
one steady address for signalling and voice alike.

Packets leave on ticks a few milliseconds apart, so that one wake-up serves many. Each is given one
of the ticks that fall within its delay and jitter, so the ticks add nothing to the delay.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from math import ceil
from typing import NamedTuple

from epdt.net.ports import Address, Network, Port
from epdt.net.timer import Timer, now
from epdt.net.udp import UdpNetwork
from load import stamped_port
from load.link import Impairment
from load.polled_network import POLL_SECONDS, PolledNetwork

MAX_IN_FLIGHT = 200_000

_LONGEST_TICK_MS = 4
_SHORTEST_TICK_MS = 1  # the loop's timers are no finer
_ROUNDING = 1e-9  # seconds

_Packet = tuple[Port, bytes, Address]


class End(NamedTuple):
    host: str
    stand_in: str
    ports: tuple[int, ...]


class Impairer:
    def __init__(
        self,
        network: Network,
        ends: tuple[End, End],
        link: Impairment,
        lost: Callable[[bytes], None] | None = None,
        seed: int | None = None,
        arrived: Callable[[], float] = now,
    ) -> None:
        """`arrived` tells when the packet that the network is handing over came."""
        self._link = link
        self._lost = lost
        self._random = random.Random(seed).random
        self._arrived = arrived
        self._ticks_of_jitter = ceil(link.jitter_ms / _LONGEST_TICK_MS) or 1
        self._tick_seconds = max(link.jitter_ms / self._ticks_of_jitter, _SHORTEST_TICK_MS) / 1000
        self._leaving: dict[int, tuple[Timer, list[_Packet]]] = {}  # by tick
        self._in_flight = 0
        self._stand_ins: dict[Address, Port] = {}  # by the real address
        with ExitStack() as opened:
            for end in ends:
                for number in end.ports:
                    real = (end.host, number)
                    port = network.open((end.stand_in, number), partial(self._carry, real), "link")
                    opened.callback(port.close)
                    self._stand_ins[real] = port
            self._opened = opened.pop_all()

    def close(self) -> None:
        self._opened.close()
        while self._leaving:
            self._leaving.popitem()[1][0].close()

    def _carry(self, to: Address, data: bytes, source: Address) -> None:
        if source not in self._stand_ins:
            return
        link = self._link
        if self._random() < link.loss or self._in_flight >= MAX_IN_FLIGHT:
            if self._lost:
                self._lost(data)
            return
        self._in_flight += 1
        first = ceil((self._arrived() + link.delay_ms / 1000) / self._tick_seconds)
        tick = first + int(self._random() * self._ticks_of_jitter)
        if tick not in self._leaving:
            self._leaving[tick] = (timer := Timer(partial(self._deliver, tick)), [])
            timer.start(tick * self._tick_seconds - now())
        self._leaving[tick][1].append((self._stand_ins[source], data, to))

    def _deliver(self, tick: int) -> None:
        timer, packets = self._leaving[tick]
        if now() < tick * self._tick_seconds - _ROUNDING:  # the loop's timers may fire early
            timer.start(_SHORTEST_TICK_MS / 1000)
            return
        del self._leaving[tick]
        self._in_flight -= len(packets)
        for port, data, to in packets:
            port.send(data, to)


@contextmanager
def impairing(
    ends: tuple[End, End], link: Impairment, lost: Callable[[bytes], None] | None
) -> Iterator[None]:
    """Run an impairer on real sockets. A short delay leaves no time to poll them."""
    if stamped_port.AVAILABLE and link.delay_ms / 1000 >= 2 * POLL_SECONDS:
        with (
            closing(PolledNetwork()) as network,
            closing(Impairer(network, ends, link, lost, arrived=network.arrived)),
        ):
            yield
    else:
        with closing(Impairer(UdpNetwork(paced=True), ends, link, lost)):
            yield
