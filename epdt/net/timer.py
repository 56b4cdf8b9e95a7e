"""Time as the running event loop tells it, so that a loop with a fake clock fakes it for all."""

import asyncio
from collections.abc import Callable

_running = [0]  # in this process; uvloop does not say


def running_timers() -> int:
    return _running[0]


def now() -> float:
    return asyncio.get_running_loop().time()


def _nothing() -> None:
    pass


class Timer:
    """One restartable timer. Its owner stops it in its teardown."""

    __slots__ = ("_expired", "_handle")

    def __init__(self, expired: Callable[[], None]) -> None:
        self._expired = expired
        self._handle: asyncio.TimerHandle | None = None

    @property
    def running(self) -> bool:
        return self._handle is not None

    def start(self, seconds: float) -> None:
        self.stop()
        self._handle = asyncio.get_running_loop().call_later(seconds, self._fire)
        _running[0] += 1

    def stop(self) -> None:
        if self._handle:
            self._handle.cancel()
            self._handle = None
            _running[0] -= 1

    def close(self) -> None:
        """Stop for good, and let go of the owner, which can then be freed without the collector."""
        self.stop()
        self._expired = _nothing

    def _fire(self) -> None:
        self._handle = None
        _running[0] -= 1
        self._expired()
