"""The governor at work on a node."""

from epdt.net.timer import now
from epdt.node.calls.exchange import Exchange
from epdt.node.kit import Kit
from epdt.node.overload.governor import Governor, Reading
from epdt.node.overload.settings import OverloadSettings
from epdt.node.overload.shedding import Shedding
from epdt.wire.causes import Cause, Refusal

# A NOTIFY of this type holds the new calls a second that its sender can be invited to.
ROOM_TYPE = "application/x-epdt-room"
ROOM_SECONDS = 2.0  # for which that stands

_ASKED_BACK = (10, 10)  # a second, and within so many seconds


class CallGate:
    def __init__(self, kit: Kit, settings: OverloadSettings, exchange: Exchange) -> None:
        self.governor = governor = Governor(settings)
        self._exchange = exchange
        self._pulse = pulse = kit.pulse
        self._shedding = Shedding(kit, "calls", *_ASKED_BACK)
        pulse.watchers.append(self._observe)
        gauge = kit.metrics.gauge
        gauge("call_limit", "New calls a second that are let in", lambda: governor.limit)
        gauge("loop_late_seconds", "How late timers typically fire", lambda: pulse.latest.late)
        gauge("loop_busy_ratio", "The loop's share of one core", lambda: pulse.latest.busy)

    def has_room(self) -> bool:
        return self.governor.has_room(self._running(), now())

    def is_running(self, group: str) -> bool:
        return group in self._exchange.calls

    def refusal(self) -> Refusal:
        self.governor.refused()
        retry = ("Retry-After", str(self._shedding.shed()))
        return Refusal(503, Cause.CONGESTION, "too many calls; try again later", retry)

    def close(self) -> None:
        self._pulse.watchers.remove(self._observe)
        self._shedding.close()

    def _observe(self, reading: Reading) -> None:
        self.governor.observe(reading, self._running(), now())

    def _running(self) -> int:
        return len(self._exchange.calls) + len(self._exchange.private.calls)
