"""What the terminal shows, which a script can wait for."""

import asyncio
from collections import deque
from collections.abc import Awaitable

from epdt.wire.errors import Malformed
from epdt_cli.output import plain
from soft_terminal import TerminalError

_LINES_KEPT = 1000


class Screen:
    def __init__(self) -> None:
        self.failed = False
        self._unmatched: deque[str] = deque(maxlen=_LINES_KEPT)
        self._grown = asyncio.Event()
        self._tasks: set[asyncio.Task[None]] = set()

    def show(self, line: str) -> None:
        print(line := plain(line), flush=True)
        self._unmatched.append(line)
        self._grown.set()

    def complain(self, why: str) -> None:
        self.failed = True
        self.show(f"! {why}")

    async def until(self, text: str) -> None:
        """Each line counts once, even if it was shown before the script got this far."""
        while (line := next((each for each in self._unmatched if text in each), None)) is None:
            self._grown.clear()
            await self._grown.wait()
        self._unmatched.remove(line)

    async def reporting(self, work: Awaitable[None]) -> None:
        try:
            await work
        except (TerminalError, Malformed) as error:
            self.complain(str(error))

    def spawn(self, work: Awaitable[None]) -> asyncio.Task[None]:
        """Work that goes on beside the commands, until `close`."""
        task = asyncio.ensure_future(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
