"""A bad link between two nodes on one machine, in user space.

Each node is given a stand-in for its peer: the same ports on another loopback address. What
arrives at one stand-in leaves from the other, late or not at all, so each node sees its peer at
one steady address for signalling and voice alike.
"""

import asyncio
import random
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

from epdt.net.ports import Address, Network, Port
from load.link import Impairment

MAX_IN_FLIGHT = 200_000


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
    ) -> None:
        self._link = link
        self._lost = lost
        self._random = random.Random(seed).random
        self._loop = asyncio.get_running_loop()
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

    def _carry(self, to: Address, data: bytes, source: Address) -> None:
        if source not in self._stand_ins:
            return
        link = self._link
        if self._random() < link.loss or self._in_flight >= MAX_IN_FLIGHT:
            if self._lost:
                self._lost(data)
            return
        self._in_flight += 1
        delay = (link.delay_ms + self._random() * link.jitter_ms) / 1000
        self._loop.call_later(delay, self._deliver, self._stand_ins[source], data, to)

    def _deliver(self, port: Port, data: bytes, to: Address) -> None:
        self._in_flight -= 1
        port.send(data, to)
