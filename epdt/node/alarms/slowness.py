"""An alarm for one of the three times of eToC 8.2, while it is over its limit."""

from epdt.net.timer import Timer
from epdt.node.alarms.alarms import AlarmKind, Alarms
from epdt.node.metrics import Timing

TOLERATED = 0.05  # the share that may be over the limit
_RAISE_AFTER_SECONDS = 5
_CLEAR_AFTER_SECONDS = 30


class Slowness:
    """A time over the limit opens a window, and the times in that window are judged together."""

    def __init__(self, alarms: Alarms, timing: Timing) -> None:
        self._alarms = alarms
        self._timing = timing
        self._count_before = 0
        self._over = 0
        self._worst = 0.0
        self._window = Timer(self._judge)
        timing.on_over = self._note

    def close(self) -> None:
        self._timing.on_over = None
        self._window.close()

    def _note(self, seconds: float) -> None:
        if not self._window.running:
            self._open(_RAISE_AFTER_SECONDS, self._timing.count - 1)
        self._over += 1
        self._worst = max(self._worst, seconds)

    def _open(self, seconds: float, count: int) -> None:
        self._count_before, self._over, self._worst = count, 0, 0.0
        self._window.start(seconds)

    def _judge(self) -> None:
        timing = self._timing
        measured = timing.count - self._count_before
        if self._over <= TOLERATED * measured:
            self._alarms.clear(AlarmKind.SLOW, timing.name)
            return
        self._alarms.set(
            AlarmKind.SLOW,
            timing.name,
            limit_ms=round(timing.limit * 1000),
            worst_ms=round(self._worst * 1000),
            over=self._over,
            measured=measured,
        )
        self._open(_CLEAR_AFTER_SECONDS, timing.count)
