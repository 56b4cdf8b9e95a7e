"""A token bucket."""

from dataclasses import dataclass

_ROUNDING = 1e-6  # seconds; without it, float error costs a burst its last event


@dataclass(slots=True)
class Allowance:
    """Lets `burst` events through at once, and `per_second` from then on."""

    burst: float
    per_second: float
    _full_at: float = float("-inf")

    def wait(self, now: float) -> float:
        """Seconds until one more event fits."""
        seconds = self._full_at - now - (self.burst - 1) / self.per_second
        return seconds if seconds > _ROUNDING else 0.0

    def spend(self, now: float) -> None:
        self._full_at = max(self._full_at, now) + 1 / self.per_second

    def give_back(self) -> None:
        """The last event turned out not to count."""
        self._full_at -= 1 / self.per_second

    def take(self, now: float) -> bool:
        """`wait` and then `spend`, written out because every voice packet comes this way."""
        full_at = self._full_at
        if full_at - now - (self.burst - 1) / self.per_second > _ROUNDING:
            return False
        self._full_at = (full_at if full_at > now else now) + 1 / self.per_second
        return True
