"""The talkers and listeners that every relay is measured with.

Listeners are polled in turn and never waited on, so no relay pays for waking one.
"""

import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count

from epdt.net.ports import Address
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet
from load.children import udp_socket
from load.usage import cpu_seconds

CODEC = Codec.of(8, "PCMA/8000")  # every relay knows it
PACKETS_A_SECOND = 50

_FRAME_BYTES = 160
_WARM_UP_PACKETS = 25
_POLL_EVERY = 10  # packets; far fewer than a socket's buffer holds
_STRAGGLER_SECONDS = 2.0
_QUEUE_LIMIT = 10_000


@dataclass(frozen=True, slots=True)
class Circle:
    """The voice sockets of one call."""

    talker: socket.socket
    listeners: list[socket.socket]


@dataclass(frozen=True, slots=True)
class Relay:
    pids: list[int]
    inlets: list[Address]  # where each circle's talker sends


@dataclass(frozen=True, slots=True)
class Delivery:
    expected: int
    delivered: int
    cpu_seconds: float


@contextmanager
def open_circles(calls: int, listeners: int) -> Iterator[list[Circle]]:
    with ExitStack() as opened:

        def new() -> socket.socket:
            return opened.enter_context(udp_socket())

        yield [Circle(new(), [new() for _ in range(listeners)]) for _ in range(calls)]


def port_of(sock: socket.socket) -> int:
    return int(sock.getsockname()[1])


def measure(circles: Sequence[Circle], relay: Relay, seconds: float) -> Delivery:
    packets, frames = max(1, round(seconds * PACKETS_A_SECOND)), count()
    _Burst(circles, relay, filler=0x55).talk(_WARM_UP_PACKETS, frames)
    burst = _Burst(circles, relay, filler=0xD5)
    before = cpu_seconds(relay.pids)
    burst.talk(packets, frames)
    return Delivery(burst.expected, burst.delivered, cpu_seconds(relay.pids) - before)


class _Burst:
    """Its payload is its own, so that a straggler from the warm-up is not counted."""

    def __init__(self, circles: Sequence[Circle], relay: Relay, filler: int) -> None:
        self.expected = self.delivered = 0
        self._calls = list(zip(circles, relay.inlets, strict=True))
        self._payload = bytes([filler]) * _FRAME_BYTES

    def talk(self, packets: int, frames: Iterator[int]) -> None:
        # Real talkers are not in step, so each packet wakes the relay by itself.
        due, gap = time.monotonic(), 1 / PACKETS_A_SECOND / len(self._calls)
        for _, frame in zip(range(packets), frames, strict=False):
            for ssrc, (circle, inlet) in enumerate(self._calls, start=1):
                self._poll(circle.listeners[frame % _POLL_EVERY :: _POLL_EVERY])
                due += gap
                time.sleep(max(0, due - time.monotonic()))
                header = (CODEC.payload_type, frame % 2**16, frame * _FRAME_BYTES, ssrc)
                circle.talker.sendto(bytes(Packet(*header, self._payload)), inlet)
                self.expected += len(circle.listeners)
        deadline = time.monotonic() + _STRAGGLER_SECONDS
        while self.delivered < self.expected and time.monotonic() < deadline:
            time.sleep(gap)
            for circle, _ in self._calls:
                self._poll(circle.listeners)

    def _poll(self, listeners: Sequence[socket.socket]) -> None:
        for listener in listeners:
            for _ in range(_QUEUE_LIMIT):
                try:
                    self.delivered += listener.recv(2048).endswith(self._payload)
                except BlockingIOError:
                    break
