"""How many new calls a node takes. No I/O and no clock.

The limit is the ceiling until the node has been strained for a while. Then it falls quickly
while the strain lasts, and then climbs back, as TCP's window does.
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


class Governor:
    def __init__(self, settings: OverloadSettings) -> None:
        self.holding_back = False  # the limit is its own, and not the ceiling
        self._settings = settings
        self._ceiling = settings.calls_per_second
        self._full_burst = max(1.0, self._ceiling * _BURST_SECONDS)
        self._bucket = Bucket(self._ceiling, self._full_burst)
        self._started = Rate()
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

    def observe(self, reading: Reading, now: float) -> None:
        if self._is_strain(reading):
            self._strained_for, self._calm_for = self._strained_for + 1, 0
        else:
            self._strained_for, self._calm_for = 0, self._calm_for + 1
        if self._strained_for >= (1 if self.holding_back else READINGS_TO_BEGIN):
            self._hold(min(self.limit, self._started.at(now)) * FALL, now)
        elif self.holding_back and self._calm_for < READINGS_TO_END:
            spare = 1 - reading.busy / self._settings.busy
            self._hold(self.limit * max(RISE, 1 + (RISE_WHEN_IDLE - 1) * spare), now)
        elif self.holding_back:
            self.holding_back = False
            self._bucket.set(self._ceiling, self._full_burst, now)

    def _is_strain(self, reading: Reading) -> bool:
        settings = self._settings
        is_late = reading.late > settings.late and reading.busy > _OWN_DOING
        return settings.adaptive and (is_late or reading.busy > settings.busy)

    def _hold(self, per_second: float, now: float) -> None:
        self.holding_back = True
        limit = min(max(per_second, LEAST_PER_SECOND), self._ceiling)
        self._bucket.set(limit, min(LEAST_BURST, self._full_burst), now)
