"""Puts one talker's RTP packets in order for a decoder. Those already in order do not wait."""

from collections.abc import Callable

from epdt.net.timer import Timer, now
from epdt.wire.rtp import Packet

MAX_WAIT = 0.06  # s, for a hole to fill
_MAX_HELD = 32
_MAX_LATE = 50  # packets. Further back than this, the sender may have started again.


def _nowhere(packet: Packet, age: float) -> None:
    pass


class Reorder:
    def __init__(
        self, deliver: Callable[[Packet, float], None], dropped: Callable[[str], None]
    ) -> None:
        self._deliver = deliver
        self._dropped = dropped
        self._last: Packet | None = None  # delivered
        self._next = 0
        self._restart: int | None = None  # the sequence number that would confirm a jump back
        self._held: dict[int, tuple[Packet, float, float]] = {}  # with age and arrival
        self._timer = Timer(self._give_up)

    def push(self, packet: Packet, age: float) -> None:
        last, restart, self._restart = self._last, self._restart, None
        ahead = (packet.sequence - self._next) & 0xFFFF
        if last is None or packet.ssrc != last.ssrc:
            self._start(packet, age)
        elif ahead == 0:
            self._pass(packet, age)
            if self._held:
                self._drain()
                self._watch()
        elif ahead < 0x8000:
            self._hold(packet, age)
        elif packet.sequence == restart or 0 < (packet.timestamp - last.timestamp) % 2**32 < 2**31:
            # A late packet has older sound, so it is the numbering that has gone back.
            self._start(packet, age)
        else:
            if 0x10000 - ahead > _MAX_LATE:
                self._restart = (packet.sequence + 1) & 0xFFFF
            self._dropped("late_voice")

    def close(self) -> None:
        """Deliver what is held."""
        self._flush()
        self._timer.close()
        self._deliver = _nowhere

    def _start(self, packet: Packet, age: float) -> None:
        self._flush()
        self._pass(packet, age)

    def _pass(self, packet: Packet, age: float) -> None:
        self._last, self._next = packet, (packet.sequence + 1) & 0xFFFF
        self._deliver(packet, age)

    def _hold(self, packet: Packet, age: float) -> None:
        if packet.sequence in self._held:
            self._dropped("late_voice")
            return
        self._held[packet.sequence] = (packet, age, now())
        if len(self._held) > _MAX_HELD:
            self._skip_hole()
        self._watch()

    def _drain(self) -> None:
        while self._next in self._held:
            packet, age, arrival = self._held.pop(self._next)
            self._pass(packet, age + now() - arrival)

    def _skip_hole(self) -> None:
        self._next = min(self._held, key=lambda sequence: (sequence - self._next) & 0xFFFF)
        self._drain()

    def _flush(self) -> None:
        self._timer.stop()
        while self._held:
            self._skip_hole()

    def _watch(self) -> None:
        """Time the packet that has waited longest."""
        if self._held:
            _, _, arrival = next(iter(self._held.values()))
            self._timer.start(arrival + MAX_WAIT - now())
        else:
            self._timer.stop()

    def _give_up(self) -> None:
        oldest = next(iter(self._held))
        while oldest in self._held:
            self._skip_hole()
        self._watch()
