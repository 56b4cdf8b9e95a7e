"""Where radios' datagrams wait until the application on their port has taken them."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import count, islice
from typing import NamedTuple

from epdt.net.timer import now
from epdt.wire.causes import Cause, Refusal
from epdt.wire.packet_data import Datagram

MAX_PER_PORT = 1000
MAX_PORTS = 64  # that hold any
MAX_READERS = 64  # that wait
KEPT_SECONDS = 3600
_STOP_CHECK_SECONDS = 0.25  # a reader that waited on would hold up the HTTP server's stop


class Letter(NamedTuple):
    id: int
    time: float
    until: float  # by the loop's clock
    datagram: Datagram


class Mailboxes:
    """A full one refuses the radio, which so knows, and drops nothing."""

    def __init__(self, expired: Callable[[], None], stopping: Callable[[], bool]) -> None:
        self._stopping = stopping
        self._expired = expired
        self._boxes: dict[int, deque[Letter]] = {}
        self._readers: dict[asyncio.Event, int] = {}
        # An id from before a restart must not acknowledge what came after it.
        self._ids = count(time.time_ns() // 1000)

    def put(self, datagram: Datagram) -> Letter:
        self._expire()
        port = datagram.port
        if port not in self._boxes and len(self._boxes) >= MAX_PORTS:
            raise Refusal(503, Cause.CONGESTION, f"{MAX_PORTS} other ports hold unread datagrams")
        box = self._boxes.setdefault(port, deque())
        if len(box) >= MAX_PER_PORT:
            why = f"port {port} holds {MAX_PER_PORT} unread datagrams"
            raise Refusal(503, Cause.CONGESTION, why)
        box.append(letter := Letter(next(self._ids), time.time(), now() + KEPT_SECONDS, datagram))
        for arrived, wanted in self._readers.items():
            if wanted == port:
                arrived.set()
        return letter

    async def read(self, port: int, limit: int, seconds: float) -> list[Letter]:
        """The oldest, which stay. If there are none, it waits so long for one."""
        self._expire()
        if seconds and port not in self._boxes:
            if len(self._readers) >= MAX_READERS:
                raise Refusal(503, Cause.CONGESTION, f"{MAX_READERS} readers are waiting already")
            self._readers[arrived := asyncio.Event()] = port
            until = now() + seconds
            try:
                while now() < until and not (arrived.is_set() or self._stopping()):
                    with suppress(TimeoutError):
                        await asyncio.wait_for(arrived.wait(), min(_STOP_CHECK_SECONDS, seconds))
            finally:
                del self._readers[arrived]
        return list(islice(self._boxes.get(port, ()), limit))

    def remove(self, port: int, through: int) -> None:
        self._drop(port, lambda letter: letter.id <= through)

    def _expire(self) -> None:
        moment = now()
        for port in list(self._boxes):
            for _ in range(self._drop(port, lambda letter: letter.until <= moment)):
                self._expired()

    def _drop(self, port: int, goes: Callable[[Letter], bool]) -> int:
        box = self._boxes.get(port, deque())
        before = len(box)
        while box and goes(box[0]):
            box.popleft()
        if not box:
            self._boxes.pop(port, None)
        return before - len(box)
