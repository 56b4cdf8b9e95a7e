"""What each of the generator's terminals has heard, and when."""

import asyncio
from collections import deque
from itertools import count

from epdt.net.ports import Interface, Port
from epdt.net.spare_time import SpareTime
from epdt.net.timer import Timer, now
from epdt.net.udp import UdpNetwork
from epdt.wire import rtp
from load import stamped_port
from load.frames import payload_bytes
from load.stamped_port import Batch, Reader, StampedPort

_DRAIN_PACKETS = 100  # a socket's default buffer holds more than this
_TICK_SECONDS = 0.02


class Ears:
    def __init__(self, ptime: int) -> None:
        self._drain_seconds = _DRAIN_PACKETS * ptime / 1000
        self._reader = Reader(payload_bytes(ptime)) if stamped_port.AVAILABLE else None
        self._heard: dict[str, dict[bytes, float]] = {}
        self._batches: dict[str, list[Batch]] = {}
        self._latest: dict[str, StampedPort] = {}
        self._due: deque[tuple[float, StampedPort]] = deque()
        self._serials = count()
        self._spare_time = SpareTime()
        self._timer = Timer(self._drain)
        self._timer.start(_TICK_SECONDS)

    def new_serial(self) -> int:
        """For a call's frames. With one used twice, the link's loss would excuse a node's."""
        return next(self._serials)

    def open(self, number: str, interface: Interface) -> Port:
        """A voice port for that terminal."""
        if self._reader and isinstance(interface.network, UdpNetwork):
            batches = self._batches.setdefault(number, [])
            self._latest[number] = port = StampedPort(interface.bind, self._reader, batches)
            self._due.append((now() + self._drain_seconds, port))
            return port
        heard = self._heard.setdefault(number, {})

        def receive(data: bytes, source: object) -> None:
            heard.setdefault(data[rtp.HEADER_BYTES :], now())

        return interface.open(0, receive, "the generator's voice")

    def take(self, number: str) -> dict[bytes, float]:
        """Each payload's time of arrival, since last asked."""
        if self._reader and (port := self._latest.pop(number, None)):
            port.drain()
            return self._reader.arrivals(self._batches.pop(number))
        return self._heard.pop(number, {})

    async def lull(self) -> None:
        """Counting what was heard can wait until no key press or frame is overdue."""
        turn = asyncio.Event()
        self._spare_time.put(turn.set)
        await turn.wait()

    def close(self) -> None:
        self._spare_time.close()
        self._timer.stop()

    def _drain(self) -> None:
        time = now()
        while self._due and self._due[0][0] <= time:
            _, port = self._due.popleft()
            if not port.closed:
                port.drain()
                self._due.append((time + self._drain_seconds, port))
        self._timer.start(_TICK_SECONDS)
