"""The line's side of a session (D.3.1), for a simulated railway."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from datetime import datetime, tzinfo

from epdt.net.ports import Connection, Reader
from epdt.net.timer import Timer, now
from epdt.node.logs import Logger
from epdt.wire.errors import Malformed
from gateways.lis.line import MISSED_PERIODS
from gateways.lis.simulator.railway import Railway
from gateways.lis.wire import frames
from gateways.lis.wire.codes import Services
from gateways.lis.wire.messages import (
    Handshake,
    HandshakeReply,
    Message,
    SessionRequest,
    SessionResponse,
    TextReceivedReply,
)

STEP_SECONDS = 3.0
_RETRY_SECONDS = 1.0

Dial = Callable[[Reader], Awaitable[Connection]]  # raises OSError


class Lsss:
    def __init__(
        self, line: int, railway: Railway, dial: Dial, period: float, zone: tzinfo, log: Logger
    ) -> None:
        self._line = line
        self._railway = railway
        self._dial = dial
        self._period = period
        self._zone = zone
        self._log = log
        self._connection: Connection | None = None
        self._services: Services | None = None  # while there is a session
        self._splitter = frames.Splitter()
        self._heard = 0.0
        self._trouble = ""
        self._gone = asyncio.Event()
        self._beat, self._step = Timer(self._keep_in_touch), Timer(self._run_trains)
        self._step.start(STEP_SECONDS)
        self._task = asyncio.create_task(self._stay_connected())

    def close(self) -> None:
        self._task.cancel()
        self._step.close()
        self._hang_up()

    def received(self, data: bytes) -> None:
        try:
            for frame in self._splitter.feed(data):
                self._take(frames.read(frame).message)
        except Malformed as error:
            self._give_up(str(error))

    def ended(self) -> None:
        self._give_up("the LIS has closed the connection")

    async def _stay_connected(self) -> None:
        while True:
            self._splitter = frames.Splitter()
            self._gone.clear()
            try:
                self._connection = await self._dial(self)
            except OSError as error:
                self._give_up(error.strerror or "the LIS does not answer")
            else:
                self._heard = now()
                self._keep_in_touch()
                await self._gone.wait()
            await asyncio.sleep(_RETRY_SECONDS)

    def _keep_in_touch(self) -> None:
        if now() - self._heard >= MISSED_PERIODS * self._period:
            self._give_up("the LIS has fallen silent")
        else:
            self._beat.start(self._period)
            self._send([SessionRequest() if self._services is None else Handshake()])

    def _take(self, message: Message) -> None:
        if isinstance(message, SessionResponse):
            self._services, self._heard, self._trouble = message.services, now(), ""
            self._log.info("simulated line has a session", line=self._line)
            self._send(self._railway.lists())
        elif isinstance(message, HandshakeReply):
            self._heard = now()
        elif not isinstance(message, TextReceivedReply):
            self._log.info("simulated line is asked", line=self._line, what=type(message).__name__)
            self._send(self._railway.answer(message))

    def _run_trains(self) -> None:
        self._step.start(STEP_SECONDS)
        self._send(self._railway.step(f"{datetime.now(self._zone):%Y%m%d%H%M%S}"))

    def _send(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if self._connection and frames.service_of(message) in (self._services or Services(0)):
                self._connection.send(frames.write(self._line, message))

    def _give_up(self, why: str) -> None:
        if why != self._trouble:
            self._trouble = why
            self._log.warning("simulated line has no session", line=self._line, why=why)
        self._hang_up()

    def _hang_up(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._services = None
        self._beat.stop()
        self._gone.set()
