"""The timer of a state machine that is handed the time, and says when it next wants it."""

from collections.abc import Callable
from math import inf

from epdt.net.timer import Timer, now


class Deadline:
    __slots__ = ("_at", "_reached", "_timer")

    def __init__(self, reached: Callable[[float], None]) -> None:
        self._at = inf
        self._reached: Callable[[float], None] | None = reached
        self._timer = Timer(self._expired)

    def set(self, at: float) -> None:
        """Infinity is never. To set the same time again costs nothing."""
        if at != self._at:
            self._at = at
            self._timer.stop()
            if at < inf:
                self._timer.start(at - now())

    def close(self) -> None:
        self._timer.close()
        self._reached = None

    def _expired(self) -> None:
        # A loop's timer may fire a little early by its own clock.
        time, self._at = max(now(), self._at), inf
        if self._reached:
            self._reached(time)
