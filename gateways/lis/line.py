"""One line as the LIS knows it: whether it has a session, and the way to ask things of it."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

from epdt.net.rate import Allowance
from epdt.net.timer import Timer, now
from epdt.node.alarms.alarms import AlarmKind
from epdt.node.kit import Kit
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from gateways.lis.settings import LineSettings
from gateways.lis.wire import frames
from gateways.lis.wire.codes import Code, word
from gateways.lis.wire.messages import Message

MISSED_PERIODS = 3  # D.3.1.5
REPLY_SECONDS = 10
MAX_ASKED = 64  # requests that await their replies

_WARNINGS = (10, 1)  # at once, and per second


class Line:
    def __init__(self, kit: Kit, line_id: int, settings: LineSettings) -> None:
        self.id = line_id
        self.settings = settings
        self.name = settings.name or f"line {line_id}"
        self.patience = MISSED_PERIODS * settings.handshake
        self.routes: dict[type[Message], Callable[[Any], None]] = {}
        self.on_reset: list[Callable[[], None]] = []  # whenever a session begins or ends
        self.since = time.time()
        self.faults = 0
        self.last_fault: str | None = None
        self._kit = kit
        self._subject = f"{settings.name} ({line_id})" if settings.name else self.name
        self._put: Callable[[Message], None] | None = None
        self._asked: list[tuple[object, asyncio.Future[Message | None]]] = []
        self._warnings = Allowance(*_WARNINGS)
        self._never_came = Timer(lambda: self._alarm("it has not connected"))
        self._never_came.start(self.patience)

    @property
    def up(self) -> bool:
        return self._put is not None

    def began(self, put: Callable[[Message], None]) -> None:
        self._never_came.stop()
        self._change(put)
        self._kit.log.info("line up", line=self.id)
        self._kit.alarms.clear(AlarmKind.LINE, self._subject)

    def lost(self, why: str) -> None:
        self._change(None)
        self._alarm(why)

    def close(self) -> None:
        self._never_came.close()
        self._change(None)

    def take(self, message: Message) -> None:
        if type(message) not in self.routes:
            raise Malformed(f"{type(message).__name__} is not for a line to send")
        if (service := frames.service_of(message)) not in self.settings.bitmap:
            raise Malformed(f"the service {word(service)} is not among this line's")
        self.routes[type(message)](message)

    def fault(self, why: str) -> None:
        self.faults, self.last_fault = self.faults + 1, why
        self._kit.metrics.dropped("line_fault")
        if self._warnings.take(now()):
            self._kit.log.warning("fault on a line", line=self.id, why=why)

    def announce(self, event: str, **fields: Any) -> None:
        """With the line's group as its target, it reaches just the operators who see the line."""
        self._kit.journal.announce(event, line=self.id, target=self.settings.group, **fields)

    def report(self, code: Code) -> str:
        """One of the line's results, as the reason for a refusal."""
        return f"line {self.id} reports {word(code)} ({code.value})"

    def send(self, message: Message) -> None:
        if (service := frames.service_of(message)) not in self.settings.bitmap:
            why = f"the service {word(service)} is not among those of line {self.id}"
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, why)
        if self._put is None:
            raise self._down()
        self._put(message)

    async def ask(self, request: Message, key: object) -> Any:
        """The reply that is `answered` under that key. Annex D numbers no request."""
        if len(self._asked) >= MAX_ASKED:
            why = f"{MAX_ASKED} requests are waiting for line {self.id}"
            raise Refusal(503, Cause.CONGESTION, why)
        waiting = (key, asyncio.get_running_loop().create_future())
        self._asked.append(waiting)
        try:
            self.send(request)
            reply = await asyncio.wait_for(waiting[1], REPLY_SECONDS)
        except TimeoutError:
            why = f"line {self.id} has not answered in {REPLY_SECONDS} s"
            raise Refusal(504, Cause.TIMER_EXPIRED, why) from None
        finally:
            self._asked.remove(waiting)
        if reply is None:
            raise self._down()
        return reply

    def answered(self, key: object, reply: Message) -> None:
        """Of equal requests, the oldest is answered first."""
        for asked, future in self._asked:
            if asked == key and not future.done():
                future.set_result(reply)
                return

    def _change(self, put: Callable[[Message], None] | None) -> None:
        self._put, self.since = put, time.time()
        for _, future in self._asked:
            if not future.done():
                future.set_result(None)
        for reset in self.on_reset:
            reset()
        self.announce("line", up=self.up)

    def _alarm(self, why: str) -> None:
        self._kit.alarms.set(AlarmKind.LINE, self._subject, address=self.settings.address, why=why)

    def _down(self) -> Refusal:
        return Refusal(503, Cause.NETWORK_FAILURE, f"line {self.id} has no session")
