"""Keeps what a phone's user says before the floor is granted, and then catches up."""

from collections import deque
from collections.abc import Callable

from epdt.net.timer import Timer, now
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet

MAX_HELD = 250  # packets
_CATCH_UP_SECONDS = 0.008  # between packets: sent all at once, they would overflow jitter buffers


class PreRoll:
    def __init__(self, seconds: float, send: Callable[[Codec, Packet, float], None]) -> None:
        """`send` is also given how long the packet has waited."""
        self._seconds = seconds
        self._send = send
        self._held: deque[tuple[float, Codec, Packet]] = deque(maxlen=MAX_HELD)
        self._keeping = self._flowing = False
        self._when_empty: Callable[[], None] | None = None
        self._timer = Timer(self._send_one)

    def put(self, codec: Codec, packet: Packet) -> None:
        time = now()
        if self._when_empty:
            return
        if self._flowing and not self._held:
            self._send(codec, packet, 0.0)
            return
        self._held.append((time, codec, packet))
        while not (self._keeping or self._flowing) and self._held[0][0] < time - self._seconds:
            self._held.popleft()

    def keep(self, *, from_now: bool) -> None:
        """The floor has been asked for."""
        if self._when_empty:  # it has not been given up yet, so the burst goes on
            self._when_empty = None
            return
        self._keeping = True
        while self._held and (from_now or self._held[0][0] < now() - self._seconds):
            self._held.popleft()

    def flow(self) -> None:
        """The first packet leaves in the next turn, once the call has invited its members."""
        self._flowing = True
        self._timer.start(0)

    def finish(self, then: Callable[[], None]) -> None:
        """Take no more, and call back when all that was said has left."""
        if self._flowing and self._held:
            self._when_empty = then
        else:
            self.stop()
            then()

    def stop(self) -> None:
        self._timer.stop()
        self._held.clear()
        self._keeping = self._flowing = False
        self._when_empty = None

    def close(self) -> None:
        self.stop()
        self._timer.close()
        del self._send

    def _send_one(self) -> None:
        if self._held:
            arrived, codec, packet = self._held.popleft()
            self._send(codec, packet, now() - arrived)
        if self._held:
            self._timer.start(_CATCH_UP_SECONDS)
        elif then := self._when_empty:
            self.stop()
            then()
