"""The times of one kind of attempt. A failed attempt is a miss, and ranks as slower than any."""

from collections import Counter
from collections.abc import Iterable
from math import ceil, inf

_STEPS_PER_MS = 10
_STEPS_PER_SECOND = 1000.0 * _STEPS_PER_MS
_MAX_REASONS = 20


class Samples:
    """Times are rounded up to 0.1 ms and counted, so millions of them take no room."""

    def __init__(self) -> None:
        self.misses: Counter[str] = Counter()  # by reason
        self.worst_by_second: dict[int, float] = {}  # ms, by the second of the run
        self._counts: Counter[int] = Counter()

    @property
    def attempts(self) -> int:
        return self._counts.total() + self.misses.total()

    def add(self, seconds: float, at: float = 0) -> None:
        step = ceil(seconds * _STEPS_PER_SECOND - 1e-3)
        self._counts[step] += 1
        self._note_worst(step, int(at))

    def add_all(self, times: Iterable[float], at: float) -> None:
        if steps := [ceil(seconds * _STEPS_PER_SECOND - 1e-3) for seconds in times]:
            self._counts.update(steps)
            self._note_worst(max(steps), int(at))

    def miss(self, why: str, count: int = 1) -> None:
        if count:
            room = why in self.misses or len(self.misses) < _MAX_REASONS
            self.misses[why if room else "other"] += count

    def percentile(self, share: float) -> float:
        """In ms, by nearest rank. Infinite if that attempt is a miss."""
        rank = max(1, ceil(share * self.attempts - 1e-9))
        for step in sorted(self._counts):
            rank -= self._counts[step]
            if rank <= 0:
                return step / _STEPS_PER_MS
        return inf

    def share_inside(self, limit_ms: float) -> float:
        inside = sum(n for step, n in self._counts.items() if step <= limit_ms * _STEPS_PER_MS)
        return inside / self.attempts

    def _note_worst(self, step: int, second: int) -> None:
        self.worst_by_second[second] = max(
            step / _STEPS_PER_MS, self.worst_by_second.get(second, 0)
        )
