"""Work that waits for the database or a terminal, and for which nobody waits."""

import asyncio
from collections.abc import Coroutine

from epdt.node.logs import Logger
from epdt.wire.errors import SetupError


class Chores:
    def __init__(self, log: Logger) -> None:
        self._log = log
        self._tasks: set[asyncio.Task[None]] = set()

    def start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._finished)
        return task

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        try:
            if not task.cancelled():
                task.result()
        except SetupError as error:
            self._log.warning("not saved", why=str(error))
