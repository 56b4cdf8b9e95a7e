"""Hands frames over in real time. A timer for each costs less than waking a task for each."""

import asyncio
from collections.abc import Callable, Iterable

from epdt.net.timer import Timer, now


class Playout:
    """Each frame is `seconds` long, and is sent as it ends, until `send` returns False."""

    def __init__(
        self, frames: Iterable[bytes], start: float, seconds: float, send: Callable[[bytes], bool]
    ) -> None:
        self._frames = enumerate(frames, 1)
        self._start = start
        self._seconds = seconds
        self._send = send
        self._frame = b""
        self._finished: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._timer = Timer(self._frame_ended)

    async def run(self) -> None:
        try:
            if self._begin_frame():
                await self._finished
        finally:
            self._timer.close()

    def _begin_frame(self) -> bool:
        count, self._frame = next(self._frames, (0, b""))
        if count:
            self._timer.start(self._start + count * self._seconds - now())
        return count > 0

    def _frame_ended(self) -> None:
        if self._finished.cancelled():
            return
        try:
            if not (self._send(self._frame) and self._begin_frame()):
                self._finished.set_result(None)
        except Exception as error:  # noqa: BLE001  # raised again by `run`
            self._finished.set_exception(error)
