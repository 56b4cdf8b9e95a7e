"""The serial link to the module. An answer names only its command, so requests go one by one."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from epdt.net.timer import Timer
from epdt.wire.errors import Malformed, shown
from gateways.dmr.commands import Command, Result
from gateways.dmr.fields import Order
from gateways.dmr.frame import Damaged, Deframer, Found, Frame, Noise
from gateways.dmr.messages import Answer, Report, Request, read, write
from gateways.radio.port import Port

ANSWER_SECONDS = 0.5
GAP_SECONDS = 0.25  # of silence inside a frame, after which it is given up
TRIES = 3
MAX_WAITING = 64  # requests
# These act on the air, and may have done so although their answer was lost.
_ONCE_ONLY = (Command.SEND_TEXT, Command.REMOTE)

OnAnswer = Callable[[Answer | None], None]  # None if there was none


class LinkUser(Protocol):
    def port_opened(self) -> None: ...

    def port_lost(self, why: str) -> None: ...

    def reported(self, report: Report) -> None: ...

    def killed(self) -> None:
        """Said in place of the answer."""

    def fault(self, kind: str, why: str) -> None: ...


@dataclass(slots=True)
class _Asked:
    command: Command
    frame: bytes
    then: OnAnswer | None  # None once it is withdrawn
    tries_left: int = TRIES


class Link:
    def __init__(self, port: Port, order: Order, user: LinkUser) -> None:
        self._port = port
        self._order = order
        self._user = user
        self._deframer = Deframer()
        self._waiting: deque[_Asked] = deque()
        self._out: _Asked | None = None
        self._patience = Timer(self._unanswered)
        self._gap = Timer(lambda: self._take(self._deframer.fell_silent()))

    def open(self) -> None:
        self._port.open(self)

    def ask(self, request: Request, then: OnAnswer, *, first: bool = False) -> None:
        """Raises Malformed for a request that cannot be written."""
        asked = _Asked(request.command, write(request, self._order), then)
        if first:
            self._waiting.appendleft(asked)
        elif len(self._waiting) < MAX_WAITING:
            self._waiting.append(asked)
        else:
            then(None)
        self._send_next()

    def withdraw(self, command: Command | None = None) -> None:
        """Forget those requests, or all. One that is out is still waited for, but not repeated."""
        self._waiting = deque(each for each in self._waiting if command not in (None, each.command))
        if self._out and command in (None, self._out.command):
            self._out.then = None

    def close(self, last_word: Request | None) -> None:
        if last_word:
            self._port.write(write(last_word, self._order))
        self._port.close()
        self._reset()

    # As the port's user.

    def port_opened(self) -> None:
        self._user.port_opened()

    def port_lost(self, why: str) -> None:
        self._reset()
        self._user.port_lost(why)

    def data_received(self, data: bytes) -> None:
        found = self._deframer.feed(data)
        if self._deframer.waiting:
            self._gap.start(GAP_SECONDS)
        self._take(found)

    def _reset(self) -> None:
        self._patience.stop()
        self._gap.stop()
        self._waiting.clear()
        self._out, self._deframer = None, Deframer()

    def _take(self, found: list[Found]) -> None:
        for each in found:
            match each:
                case Noise(data):
                    self._user.fault("noise", f"{len(data)} bytes in no frame: {shown(data)}")
                case Damaged(_, why):
                    self._user.fault("damaged_frame", why)
                case Frame():
                    self._arrived(each)

    def _arrived(self, frame: Frame) -> None:
        try:
            message = read(frame, self._order, from_module=True)
        except Malformed as error:
            self._user.fault("unknown_frame", str(error))
            return
        if isinstance(message, Report):
            self._user.reported(message)
        elif isinstance(message, Request):
            self._user.fault("unknown_frame", "a request has come back: is the port looped?")
        elif self._out and self._out.command is message.command:
            self._answered(self._out, message)
        elif message.result is Result.KILLED:  # section 6: its PTT pin earns this too
            self._user.killed()

    def _answered(self, asked: _Asked, answer: Answer) -> None:
        if answer.result is Result.BAD_CHECKSUM:
            self._user.fault("damaged_frame", f"the module got {asked.command.name} damaged")
            if asked.tries_left and asked.then:
                self._send(asked)
                return
        if answer.result is Result.KILLED:
            asked.then = None
            self._user.killed()
        self._settle(asked, answer)

    def _unanswered(self) -> None:
        if asked := self._out:
            if asked.then:
                self._user.fault("no_answer", f"to {asked.command.name}")
            if asked.tries_left and asked.then and asked.command not in _ONCE_ONLY:
                self._send(asked)
            else:
                self._settle(asked, None)

    def _settle(self, asked: _Asked, answer: Answer | None) -> None:
        self._patience.stop()
        self._out = None
        if asked.then:
            asked.then(answer)
        self._send_next()

    def _send_next(self) -> None:
        if self._out is None and self._waiting:
            self._send(self._waiting.popleft())

    def _send(self, asked: _Asked) -> None:
        self._out = asked
        asked.tries_left -= 1
        self._patience.start(ANSWER_SECONDS)
        self._port.write(asked.frame)
