"""A token bucket."""

from dataclasses import dataclass


@dataclass(slots=True)
class Allowance:
    """Lets `burst` events through at once, and `per_second` from then on."""

    burst: float
    per_second: float
    _full_at: float = float("-inf")

    def wait(self, now: float) -> float:
        """Seconds until one more event fits."""
        return max(0.0, self._full_at - now - (self.burst - 1) / self.per_second)

    def spend(self, now: float) -> None:
        self._full_at = max(self._full_at, now) + 1 / self.per_second

    def take(self, now: float) -> bool:
        if self.wait(now) > 0:
            return False
        self.spend(now)
        return True
