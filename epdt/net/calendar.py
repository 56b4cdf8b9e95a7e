"""Deadlines by the ten thousand, for which a quarter of a second late is on time."""

from collections.abc import Callable, Hashable
from functools import partial
from math import ceil
from typing import Generic, TypeVar

from epdt.net.timer import Timer, now

K = TypeVar("K", bound=Hashable)

_SLOTS_PER_SECOND = 4


class Calendar(Generic[K]):
    """Keys that fall due together share one timer."""

    def __init__(self, due: Callable[[K], None]) -> None:
        self._due = due
        self._slots: dict[int, tuple[Timer, dict[K, None]]] = {}
        self._slot_of: dict[K, int] = {}

    def set(self, key: K, when: float) -> None:
        """Replaces any earlier deadline of that key."""
        self.cancel(key)
        self._slot_of[key] = slot = ceil(when * _SLOTS_PER_SECOND)
        if slot not in self._slots:
            self._slots[slot] = (timer := Timer(partial(self._fire, slot)), {})
            timer.start(slot / _SLOTS_PER_SECOND - now())
        self._slots[slot][1][key] = None

    def cancel(self, key: K) -> None:
        slot = self._slot_of.pop(key, None)
        if slot in self._slots:
            timer, keys = self._slots[slot]
            keys.pop(key, None)
            if not keys:
                timer.stop()
                del self._slots[slot]

    def close(self) -> None:
        for timer, _ in self._slots.values():
            timer.stop()

    def _fire(self, slot: int) -> None:
        for key in self._slots.pop(slot)[1]:
            if self._slot_of.get(key) == slot:
                del self._slot_of[key]
                self._due(key)
