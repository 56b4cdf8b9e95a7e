"""Turning one kind of work away: when to come back, the count, and the alarm."""

from math import ceil, inf
from random import randint

from epdt.net.timer import Timer, now
from epdt.node.alarms.alarms import AlarmKind
from epdt.node.kit import Kit

CLEAR_AFTER_SECONDS = 10.0


class Shedding:
    def __init__(self, kit: Kit, what: str, per_second: float, longest: int) -> None:
        """Those refused are asked back at about `per_second`, and in `longest` seconds at most."""
        self._alarms = kit.alarms
        self._what = what
        self._count = kit.metrics.shed.labels(what).inc
        self._gap = 1 / per_second
        self._longest = longest
        self._last = self._booked_until = -inf
        self._timer = Timer(self._review)

    def shed(self) -> int:
        """Returns the Retry-After. It is drawn at random, so that they do not return together."""
        self._count()
        self._last = time = now()
        if not self._timer.running:
            self._alarms.set(AlarmKind.OVERLOAD, self._what)
            self._timer.start(CLEAR_AFTER_SECONDS)
        booked = min(max(self._booked_until - time, 0) + self._gap, self._longest - 1)
        self._booked_until = time + booked
        return randint(1, 1 + ceil(booked))

    def close(self) -> None:
        self._timer.close()

    def _review(self) -> None:
        if (left := self._last + CLEAR_AFTER_SECONDS - now()) > 0.01:
            self._timer.start(left)
        else:
            self._alarms.clear(AlarmKind.OVERLOAD, self._what)
