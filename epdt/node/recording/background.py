"""Blocking work, kept off the loop and out of its way."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

_STINT_SECONDS = 0.001


class Background:
    """One thread, which is started by its first job."""

    def __init__(self, name: str) -> None:
        self._thread: Executor = ThreadPoolExecutor(max_workers=1, thread_name_prefix=name)

    def run(self, work: Callable[[], T]) -> asyncio.Future[T]:
        return asyncio.get_running_loop().run_in_executor(self._thread, work)

    def close(self) -> None:
        self._thread.shutdown(wait=False)


class Pace:
    """Left alone, a busy thread makes the loop wait 5 ms for the GIL after each system call."""

    def __init__(self) -> None:
        self._rested = time.perf_counter()

    def rest(self) -> None:
        if time.perf_counter() - self._rested > _STINT_SECONDS:
            time.sleep(_STINT_SECONDS / 2)
            self._rested = time.perf_counter()
