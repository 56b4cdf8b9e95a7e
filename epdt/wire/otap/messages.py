"""The six messages (tables 4 to 17), in the envelope of figure 10."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeVar

from epdt.wire.errors import Malformed
from epdt.wire.otap.fields import (
    FLAG,
    TEXT,
    HashField,
    Reader,
    Writer,
    has_text,
    read_rows,
    write_rows,
)
from epdt.wire.otap.queries import (
    Finding,
    Question,
    read_finding,
    read_question,
    write_finding,
    write_question,
)
from epdt.wire.otap.units import Unit, read_unit, written_unit
from epdt.wire.otap.values import Coding, Hash

T = TypeVar("T")

VERSION = 0  # table 10 names none
MAX_COUNT = 255  # of the units in a message, and of the parts of a report

_OTAP = b"\x02\x02"  # PV and STYPE
_STANDARD = 0x08  # MFID
_HASH_ROWS = (2, ("hash", HashField(6)))


class BadUnit(Malformed):
    def __init__(self, ordinal: int, why: Malformed) -> None:
        super().__init__(f"parameter {ordinal}: {why}")
        self.ordinal = ordinal


@dataclass(frozen=True, slots=True)
class Configure:
    """ParamCfgReq."""

    units: tuple[Unit, ...]


@dataclass(frozen=True, slots=True)
class Configured:
    """ParamCfgRsp."""

    result: int
    failed_unit: int = 0  # from 1; 0 is the message's head
    hash: Hash | None = None


@dataclass(frozen=True, slots=True)
class Query:
    """ParamQry."""

    questions: tuple[Question, ...]


@dataclass(frozen=True, slots=True)
class Report:
    """ParamRpt. A radio that cannot be queried sends part 0 of 0."""

    parts: int
    part: int
    findings: tuple[Finding, ...]


@dataclass(frozen=True, slots=True)
class Notice:
    """OpNtfy."""

    ended: bool
    text: str = ""


@dataclass(frozen=True, slots=True)
class ResultQuery:
    """ParamCfgQry."""

    hash: Hash | None


Message = Configure | Configured | Query | Report | Notice | ResultQuery
TYPES = (Configure, Configured, Query, Report, Notice, ResultQuery)  # table 11, in order


@dataclass(frozen=True, slots=True)
class Head:
    """What a radio can still read of a message whose version it does not know."""

    coding: Coding
    version: int
    kind: type[Message]
    body: bytes

    @classmethod
    def read(cls, data: bytes) -> Self:
        reader = Reader(data, Coding.BINARY)
        if (start := reader.take(2, "PV and STYPE")) != _OTAP:
            raise Malformed(f"PV and STYPE are {start.hex(' ')}, not {_OTAP.hex(' ')}")
        length = reader.bits(16, "the payload length")
        if length not in (0, len(reader.rest)):
            raise Malformed(f"the payload length is {length}, but {len(reader.rest)} bytes follow")
        if (mfid := reader.bits(8, "MFID")) != _STANDARD:
            raise Malformed(f"MFID 0x{mfid:02X} is a manufacturer's format, not the standard's")
        if (coding := reader.bits(8, "the coding") & 0xF) > max(Coding):
            raise Malformed(f"coding {coding} is reserved")
        version, kind = reader.bits(5, "the version"), reader.bits(3, "the message type")
        if kind >= len(TYPES):
            raise Malformed(f"message type {kind} is reserved")
        return cls(Coding(coding), version, TYPES[kind], reader.rest)

    def message(self) -> Message:
        reader = Reader(self.body, self.coding)
        message = _read(self.kind, reader)
        if not (isinstance(message, Query) and not message.questions[-1].is_defined):
            reader.finish()
        return message


def read(data: bytes) -> Message:
    return Head.read(data).message()


def write(message: Message, coding: Coding = Coding.UNICODE, version: int = VERSION) -> bytes:
    payload, envelope = Writer(coding), Writer(coding)
    payload.put(bytes([_STANDARD, coding]))
    payload.bits(5, version, "version")
    payload.bits(3, TYPES.index(type(message)), "type")
    _write(payload, message)
    envelope.bits(16, len(data := bytes(payload)), "payload length")
    return _OTAP + bytes(envelope) + data


def _read(kind: type[Message], reader: Reader) -> Message:
    if kind is Configure:
        return Configure(_numbered(reader, read_unit, _count(reader)))
    if kind is Configured:
        result, failed_unit = reader.take(2, "the result")
        return Configured(result, failed_unit, **read_rows(reader, _HASH_ROWS))
    if kind is Query:
        return Query(_numbered(reader, read_question, _count(reader), lambda it: it.is_defined))
    if kind is Report:
        parts, part = reader.take(2, "DPCount and DPIndex")
        if part > parts or (parts and not part):
            raise Malformed(f"there is no part {part} of {parts}")
        count = reader.bits(8, "ParamSum") if parts or reader.rest else 0
        return Report(parts, part, _numbered(reader, read_finding, count))
    if kind is Notice:
        ended = read_rows(reader, (("ended", FLAG), 7))["ended"]
        return Notice(ended, TEXT.read(reader, "text") if reader.rest else "")
    return ResultQuery(**read_rows(reader, _HASH_ROWS))


def _count(reader: Reader) -> int:
    if count := reader.bits(8, "the count of parameters"):
        return count
    raise Malformed("a count of 0 parameters is reserved")


def _numbered(
    reader: Reader,
    read_one: Callable[[Reader], T],
    count: int,
    can_go_on: Callable[[T], bool] = lambda last: True,
) -> tuple[T, ...]:
    found: list[T] = []
    while len(found) < count and (not found or can_go_on(found[-1])):
        try:
            found.append(read_one(reader))
        except Malformed as error:
            raise BadUnit(len(found) + 1, error) from None
    return tuple(found)


def _write(writer: Writer, message: Message) -> None:
    match message:
        case Configure(units):
            writer.bits(8, len(units), "the count of parameters")
            writer.put(b"".join(written_unit(unit, writer.coding) for unit in units))
        case Configured(result, failed_unit, hashed):
            writer.put(bytes([result, failed_unit]))
            write_rows(writer, _HASH_ROWS, {"hash": hashed})
        case Query(questions):
            writer.bits(8, len(questions), "the count of parameters")
            for question in questions:
                write_question(writer, question)
        case Report(parts, part, findings):
            writer.put(bytes([parts, part]))
            writer.bits(8, len(findings), "the count of parameters")
            for finding in findings:
                write_finding(writer, finding)
        case Notice(ended, text):
            write_rows(writer, (("ended", FLAG), 7), {"ended": ended})
            if text or has_text(writer.coding):
                TEXT.write(writer, text, "text")
        case ResultQuery(hashed):
            write_rows(writer, _HASH_ROWS, {"hash": hashed})
