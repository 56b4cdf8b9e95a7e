"""Lets coroutines wait on state that callbacks change."""

import asyncio
from collections.abc import Callable
from contextlib import suppress


class Changes:
    def __init__(self) -> None:
        self._event: asyncio.Event | None = None  # made only for a waiter

    def notify(self) -> None:
        if self._event:
            self._event.set()
            self._event = None

    async def until(self, holds: Callable[[], object], seconds: float | None = None) -> bool:
        """Returns whether it came to hold in time."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not holds():
                    self._event = self._event or asyncio.Event()
                    await self._event.wait()
        return bool(holds())
