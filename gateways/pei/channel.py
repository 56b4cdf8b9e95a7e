"""The AT channel: one command at a time, each with a time-out, while reports come as they please.

Answers carry no tag, so a late OK would pass for the next command's. After a time-out the channel
therefore asks for the model's name, and believes nothing until it has heard it.
"""

import asyncio
from collections import deque
from dataclasses import dataclass, field
from typing import Protocol

from epdt.net.timer import Timer
from epdt.wire.errors import Malformed
from gateways.pei.wire import commands, reports
from gateways.pei.wire.commands import Command, Dial, HangUp, Read, Send
from gateways.pei.wire.parameters import L, Line, Unknown
from gateways.pei.wire.reader import Commanded, Reader
from gateways.pei.wire.reports import Failure, Final, Model, Report
from gateways.pei.wire.user_data import ESC
from gateways.pei.wire.values import Result, in_words
from gateways.radio.port import Port

ANSWER_SECONDS = 1.5
AIR_SECONDS = 6.0  # for a call or a message, which is answered only when the network has
STALL_SECONDS = 0.5  # of silence inside a line
_MAX_LINES = 200  # of one answer: the longest lists 128 status texts


@dataclass(slots=True)
class Answer:
    command: Command
    lines: list[Report] = field(default_factory=list)
    end: Final | Failure | None = None  # None if none came

    @property
    def ok(self) -> bool:
        return isinstance(self.end, Final) and self.end.result in (Result.OK, Result.CONNECT)

    def line(self, kind: type[L]) -> L | None:
        return next((line for line in self.lines if isinstance(line, kind)), None)

    def __str__(self) -> str:
        name = f"AT{commands.name_of(self.command)}"
        if isinstance(self.end, Failure):
            return f"{name} is refused: {in_words(self.end.code)}"
        return f"{name} is answered {self.end.result}" if self.end else f"{name} is not answered"


@dataclass(slots=True)
class _Turn:
    answer: Answer
    data: bytes
    asker: asyncio.Future[Answer] | None  # None while the channel finds its place again


class Owner(Protocol):
    def port_opened(self) -> None: ...

    def port_lost(self, why: str) -> None: ...

    def reported(self, report: Report) -> None: ...

    def fault(self, kind: str, why: str) -> None: ...


class Channel:
    def __init__(self, port: Port, owner: Owner) -> None:
        self._port = port
        self._owner = owner
        self._reader = Reader()
        self._waiting: deque[_Turn] = deque()
        self._turn: _Turn | None = None
        self._adrift = True
        self._deadline = Timer(self._give_up)
        self._stall = Timer(self._stalled)

    def open(self) -> None:
        self._port.open(self)

    def ask(self, command: Command) -> asyncio.Future[Answer]:
        """Cancelling withdraws a command that has not left, and aborts a dialling that has."""
        data = commands.write(command)
        asker: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        asker.add_done_callback(self._abort_dialling)
        self._waiting.append(_Turn(Answer(command), data, asker))
        self._next()
        return asker

    def close(self, last_word: Command | None = None) -> None:
        if last_word:
            in_step = self._turn is None and not self._adrift
            self._port.write((b"" if in_step else b"\r") + commands.write(last_word))
        self._forget()
        self._deadline.close()
        self._stall.close()
        self._port.close()

    def port_opened(self) -> None:
        self._owner.port_opened()

    def port_lost(self, why: str) -> None:
        self._forget()
        self._owner.port_lost(why)

    def data_received(self, data: bytes) -> None:
        for item in self._reader.feed(data):
            if isinstance(item, Malformed):
                self._owner.fault("noise" if isinstance(item, Unknown) else "malformed", str(item))
            elif isinstance(item, reports.UNSOLICITED):
                # In a later turn, so that whoever awaits an answer that came first acts first.
                asyncio.get_running_loop().call_soon(self._owner.reported, item)
            elif not isinstance(item, Commanded):  # which is an echo
                self._answered(item)
        if self._reader.waiting:
            self._stall.start(STALL_SECONDS)
        else:
            self._stall.stop()

    def _answered(self, item: Report) -> None:
        if not (turn := self._turn):
            self._owner.fault("stray_answer", f"{item} answers no command")
            return
        answer = turn.answer
        if isinstance(item, Final | Failure):
            answer.end = item
        elif len(answer.lines) < _MAX_LINES:
            answer.lines.append(item)
            if isinstance(answer.command, Read):
                answer.end = None  # whatever came before was for another command
        if not answer.end:
            return
        if _has_its_line(answer) or (turn.asker and not answer.ok):
            self._finish()

    def _give_up(self) -> None:
        if (turn := self._turn) and turn.asker and not turn.answer.end:
            self._adrift = True
        self._finish()

    def _abort_dialling(self, asker: asyncio.Future[Answer]) -> None:
        """8.3.3 lets ATH interrupt ATD, but does not say how many results then come."""
        if (turn := self._turn) and turn.asker is asker and isinstance(turn.answer.command, Dial):
            self._port.write(commands.write(HangUp()))
            self._adrift = True
            self._finish()

    def _finish(self) -> None:
        turn, self._turn = self._turn, None
        self._deadline.stop()
        if turn and turn.asker and not turn.asker.done():
            turn.asker.set_result(turn.answer)
        self._next()

    def _next(self) -> None:
        while self._waiting and (asker := self._waiting[0].asker) and asker.cancelled():
            self._waiting.popleft()
        if self._turn or not self._waiting:
            return
        if self._adrift:
            self._adrift, marker = False, Read(Model.NAME)
            # ESC cancels a message whose Ctrl-Z was lost.
            self._turn = _Turn(Answer(marker), ESC + commands.write(marker), None)
        else:
            self._turn = self._waiting.popleft()
        slow = isinstance(self._turn.answer.command, Dial | Send)
        self._deadline.start(AIR_SECONDS if slow else ANSWER_SECONDS)
        self._port.write(self._turn.data)

    def _stalled(self) -> None:
        for fault in self._reader.abandon():
            self._owner.fault("malformed", str(fault))

    def _forget(self) -> None:
        turns = [*filter(None, [self._turn]), *self._waiting]
        self._waiting.clear()
        self._turn, self._adrift, self._reader = None, True, Reader()
        self._deadline.stop()
        self._stall.stop()
        for turn in turns:
            if turn.asker and not turn.asker.done():
                turn.asker.set_result(Answer(turn.answer.command))


def _has_its_line(answer: Answer) -> bool:
    """A reading and a message are answered by a line of their own name, as well as by OK."""
    if not isinstance(answer.command, Read | Send):
        return True
    name = commands.name_of(answer.command)
    return any(isinstance(line, Line) and name == line.NAME for line in answer.lines)
