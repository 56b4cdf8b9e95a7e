"""What a frame means: a request to the module, its answer, or a report of its own."""

import re
from dataclasses import dataclass, field
from enum import Enum
from typing import TypeVar

from epdt.wire.errors import Malformed
from gateways.dmr.commands import ANSWERS, NOTHING, REPORTS, REQUESTS, Command, Event, Result
from gateways.dmr.fields import Order, Values
from gateways.dmr.frame import Frame, Mode

E = TypeVar("E", bound=Enum)

_START, _STOP = 0x01, 0xFF  # a request's S/R field
_ANSWER_01 = (Command.GET_CALLER, Command.GET_TEXT)  # for success, in tables 20 and 25
_TEXT_BAD_CHECKSUM = 0xFF  # under table 25
_BIT_ERRORS = re.compile(
    r"误码数\s*[:：]\s*([0-9]{1,10})\s*误码率\s*[:：]\s*([0-9]{1,3}\.[0-9]{1,8})%"
)


@dataclass(frozen=True, slots=True)
class Request:
    command: Command
    values: Values = field(default_factory=dict)
    stop: bool = False  # ends a call


@dataclass(frozen=True, slots=True)
class Answer:
    command: Command
    result: Result = Result.OK
    values: Values = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Report:
    event: Event
    values: Values = field(default_factory=dict)


Message = Request | Answer | Report


def write(message: Message, order: Order = "little") -> bytes:
    """Raises Malformed for a value that its field cannot hold."""
    match message:
        case Request(command, values, stop):
            data = REQUESTS[command].write(values, order)
            return bytes(Frame(command, Mode.REQUEST, _STOP if stop else _START, data))
        case Answer(command, Result.OK, values):
            data = ANSWERS.get(command, NOTHING).write(values, order)
            return bytes(Frame(command, Mode.ANSWER, int(command in _ANSWER_01), data))
        case Answer(Command.GET_TEXT, Result.BAD_CHECKSUM):
            return bytes(Frame(Command.GET_TEXT, Mode.ANSWER, _TEXT_BAD_CHECKSUM))
        case Answer():
            return bytes(Frame(message.command, Mode.ANSWER, message.result))
        case Report(event, values):
            data = REPORTS.get(event, NOTHING).write(values, order)
            return bytes(Frame(event.value[0], Mode.REPORT, event.value[1] or 0, data))


def read(frame: Frame, order: Order = "little", *, from_module: bool = False) -> Message:
    """The answers of 7.37 and 7.38 are printed as requests, and 7.37's as a request to set."""
    command = _member(Command, frame.command, "command")
    if frame.mode is Mode.REPORT:
        return _report(command, frame, order)
    if from_module and command is Command.SET_ANALOGUE and frame.data:
        command = Command.GET_ANALOGUE
    settings = command in (Command.GET_ANALOGUE, Command.GET_DIGITAL) and len(frame.data) > 1
    if frame.mode is Mode.ANSWER or settings:
        return _answer(command, frame, order)
    stop = command is Command.CALL and frame.code == _STOP
    if frame.code != _START and not stop:
        raise Malformed(f"a request's S/R is 0x01, not 0x{frame.code:02X}")
    return Request(command, REQUESTS[command].read(frame.data, order), stop)


def bit_errors_in(noise: bytes) -> tuple[int, float] | None:
    """7.18's line, which comes in no frame and no named charset: the count, and the percentage."""
    for charset in ("utf-8", "gb18030"):
        if found := _BIT_ERRORS.search(noise.decode(charset, "replace")):
            return int(found[1]), float(found[2])
    return None


def _answer(command: Command, frame: Frame, order: Order) -> Answer:
    if (command, frame.code) == (Command.GET_TEXT, _TEXT_BAD_CHECKSUM):
        return Answer(command, Result.BAD_CHECKSUM)
    result = _member(Result, frame.code, "result")
    # 01 means busy, except where the manual prints it above the data that was asked for.
    if result is Result.OK or (result is Result.BUSY and frame.data):
        return Answer(command, Result.OK, ANSWERS.get(command, NOTHING).read(frame.data, order))
    return Answer(command, result, NOTHING.read(frame.data, order))


def _report(command: Command, frame: Frame, order: Order) -> Report:
    for event in Event:
        if event.value in ((command, frame.code), (command, None)):
            return Report(event, REPORTS.get(event, NOTHING).read(frame.data, order))
    raise Malformed(f"command 0x{command:02X} has no report 0x{frame.code:02X}")


def _member(kind: type[E], value: int, what: str) -> E:
    try:
        return kind(value)
    except ValueError:
        raise Malformed(f"{what} 0x{value:02X} is not in the manual") from None
