"""Notices for a number's home in another system, which wait for as long as it is out of reach."""

from collections.abc import Callable
from itertools import count

from epdt.net.calendar import Calendar
from epdt.net.timer import now
from epdt.node.trunk.link import Link
from epdt.wire.numbers import Number
from epdt.wire.sip import Response

MAX_WAITING = 10_000

_RETRY_SECONDS = 10.0


class Homeward:
    def __init__(
        self, content_type: str, way_home: Callable[[Number], Link | None], full: Callable[[], None]
    ) -> None:
        self._type = ("Content-Type", content_type)
        self._way_home = way_home
        self._full = full
        self._waiting: dict[int, tuple[Number, bytes]] = {}
        self._keys = count()
        self._retries = Calendar(self._try)

    def send(self, number: Number, body: bytes) -> None:
        if len(self._waiting) >= MAX_WAITING:
            self._full()
            return
        self._waiting[key := next(self._keys)] = (number, body)
        self._try(key)

    def close(self) -> None:
        self._waiting.clear()
        self._retries.close()

    def _try(self, key: int) -> None:
        def replied(reply: Response | None) -> None:
            if reply and reply.status < 500:
                self._waiting.pop(key, None)
            elif key in self._waiting:
                self._retries.set(key, now() + _RETRY_SECONDS)

        number, body = self._waiting[key]
        if (link := self._way_home(number)) and link.up:
            link.ask(link.request("NOTIFY", number, self._type, body=body), replied)
        else:
            replied(None)
