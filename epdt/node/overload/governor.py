"""How many new calls a node takes. No I/O and no clock.

The limit is the ceiling until the node has been strained for a while. Then it falls quickly
while the strain lasts, and then climbs back. A call goes on costing for as long as it runs, so a
rate alone would swing between too many calls and too few. A window of running calls steadies it.
"""

from math import exp, inf
from typing import NamedTuple

from epdt.node.overload.settings import OverloadSettings

READINGS_TO_BEGIN = 4  # strained, in a row: a stall is only one, however long
READINGS_TO_END = 8  # calm, in a row, with no call refused
LEAST_PER_SECOND = 2.0
LEAST_BURST = 10.0
FALL = 0.75  # at each strained reading
RISE, RISE_WHEN_IDLE = 1.03, 1.3  # at each calm one, by how much time is to spare
WINDOW_FALL = 0.9  # of the calls that are running when a strain begins
WINDOW_RISE = 0.0003  # at each calm reading, times the calm ones in a row: gently at first

_AMPLE = 0.7  # of the load that is a strain: the window always allows for so much
_PROMPT = 0.15  # of the lateness that is a strain: a later loop is not given more calls
_FILL_SECONDS = 1.0  # in which the window's free places may be taken
_OWN_DOING = 0.4  # a late loop that is less busy than this is held up by something else
_BURST_SECONDS = 2.0  # of the ceiling
_MEMORY_SECONDS = 1.0  # of the measured rates


class Reading(NamedTuple):
    late: float  # seconds by which the loop's timers typically fired late
    busy: float  # the share of one core that the loop used


class Rate:
    """Events a second, lately."""

    def __init__(self) -> None:
        self._value, self._at = 0.0, -inf

    def count(self, now: float) -> None:
        self._value, self._at = self.at(now) + 1 / _MEMORY_SECONDS, now

    def at(self, now: float) -> float:
        return self._value * exp((self._at - now) / _MEMORY_SECONDS)


class Bucket:
    """A token bucket whose rate changes, and which can be overdrawn."""

    def __init__(self, per_second: float, burst: float) -> None:
        self.per_second, self._burst = per_second, burst
        self._tokens, self._at = burst, -inf

    def set(self, per_second: float, burst: float, now: float) -> None:
        self.has_room(now)
        self.per_second, self._burst = per_second, burst

    def has_room(self, now: float) -> bool:
        self._tokens = min(self._burst, self._tokens + (now - self._at) * self.per_second)
        self._at = now
        return self._tokens >= 1

    def spend(self, now: float) -> None:
        self.has_room(now)
        self._tokens = max(self._tokens - 1, -LEAST_BURST)


class _Window:
    """How many calls may run, learnt from how many did when the node became strained."""

    def __init__(self) -> None:
        self._calls, self._full_for, self._strained = inf, 0, False

    def strained(self, running: int) -> None:
        if not self._strained:  # only once, since the calls take a while to end
            self._calls = max(running * WINDOW_FALL, LEAST_BURST)
        self._full_for, self._strained = 0, True

    def calm(self, running: int, load: float, per_second: float, *, may_widen: bool) -> None:
        """`load` is 1 where strain begins, and `per_second` is the rate that it may hinder."""
        self._strained = False
        if not may_widen:
            self._full_for = 0
        elif self.per_second(running) < per_second:
            self._full_for += 1
            self._calls *= 1 + WINDOW_RISE * self._full_for
        if load < _AMPLE:
            self._calls = max(self._calls, running * _AMPLE / max(load, _AMPLE / 2))

    def per_second(self, running: int) -> float:
        return (self._calls - running) / _FILL_SECONDS


class Governor:
    def __init__(self, settings: OverloadSettings) -> None:
        self.holding_back = False  # the limit is its own, and not the ceiling
        self._settings = settings
        self._ceiling = settings.calls_per_second
        self._full_burst = max(1.0, self._ceiling * _BURST_SECONDS)
        self._bucket = Bucket(self._ceiling, self._full_burst)
        self._started = Rate()
        self._window = _Window()
        self._rate = self._ceiling  # the limit, but for the window
        self._strained_for = self._calm_for = 0

    @property
    def limit(self) -> float:
        """New calls a second."""
        return self._bucket.per_second

    def has_room(self, running: int, now: float) -> bool:
        return running < self._settings.max_calls and self._bucket.has_room(now)

    def started(self, now: float) -> None:
        """A call counts even if it could not have been refused."""
        self._bucket.spend(now)
        self._started.count(now)

    def refused(self) -> None:
        self._calm_for = 0

    def observe(self, reading: Reading, running: int, now: float) -> None:
        if self._is_strain(reading):
            self._strained_for, self._calm_for = self._strained_for + 1, 0
        else:
            self._strained_for, self._calm_for = 0, self._calm_for + 1
        if self._strained_for >= (1 if self.holding_back else READINGS_TO_BEGIN):
            self._window.strained(running)
            self._hold(min(self._rate, self._started.at(now)) * FALL, running, now)
        elif self.holding_back and self._calm_for < READINGS_TO_END:
            load = reading.busy / self._settings.busy
            is_prompt = reading.late < self._settings.late * _PROMPT or reading.busy <= _OWN_DOING
            self._window.calm(running, load, self._rate, may_widen=is_prompt)
            rise = max(RISE, 1 + (RISE_WHEN_IDLE - 1) * (1 - load))
            self._hold(self._rate * (rise if self.limit >= self._rate else 1), running, now)
        elif self.holding_back:
            self.holding_back, self._window, self._rate = False, _Window(), self._ceiling
            self._bucket.set(self._ceiling, self._full_burst, now)

    def _is_strain(self, reading: Reading) -> bool:
        settings = self._settings
        is_late = reading.late > settings.late and reading.busy > _OWN_DOING
        return settings.adaptive and (is_late or reading.busy > settings.busy)

    def _hold(self, per_second: float, running: int, now: float) -> None:
        self.holding_back = True
        least = min(LEAST_PER_SECOND, self._ceiling)
        self._rate = min(max(per_second, least), self._ceiling)
        limit = min(self._rate, max(self._window.per_second(running), least))
        self._bucket.set(limit, min(LEAST_BURST, self._full_burst), now)
