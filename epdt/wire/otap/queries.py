"""What a query asks (tables 36 and 37), and what a report answers (tables 38 to 49)."""

from dataclasses import dataclass

from epdt.wire.errors import Malformed
from epdt.wire.otap.fields import (
    DIGITS,
    Field,
    HashField,
    Integer,
    Reader,
    Writer,
    decoded,
    encoded,
    read_rows,
    write_rows,
)
from epdt.wire.otap.tables import REPORTS
from epdt.wire.otap.units import values_of
from epdt.wire.otap.values import KEYS, SINGLES, Hash, Item, Parameter

LENGTH = 0xFFFF  # as the end of a span, it asks how long the list is
MAX_POSITION = 4095
MAX_HASHES = 100

_BY_SPAN, _BY_ID, _BY_TEXT = range(3)
_IDS: dict[int, Field] = {
    Parameter.GROUPS: Integer(24),
    Parameter.CONTACTS: Integer(24),
    Parameter.LINES: DIGITS,
    Parameter.TEXTS: Integer(8),
    Parameter.CONTROL_CHANNELS: Integer(16),
    Parameter.STATUSES: Integer(8),
}
# Table 18 clears this bit in a report's type, and tables 39 to 48 do not.
_CONFIGURING = 0x40
_LIST_LENGTH = (0x9E, 0xFE)  # by table 18, and by table 38
_FAILED = 0x80
_HASH = HashField(8)
_HASH_COUNT = Integer(8, MAX_HASHES)


@dataclass(frozen=True, slots=True)
class Question:
    """A list needs one of the three ways to pick from it, and anything else none."""

    parameter: int
    span: tuple[int, int] | None = None  # the first position and the last, from 1
    id: int | str | None = None
    text: str | None = None

    @property
    def is_defined(self) -> bool:
        """Nothing can be read after one that is not, since its length is unknown (7.2.3.2)."""
        return self.parameter in (*KEYS, *SINGLES, Parameter.HASH)


@dataclass(frozen=True, slots=True)
class Found:
    parameter: Parameter
    item: Item


@dataclass(frozen=True, slots=True)
class ListLength:
    parameter: int
    length: int


@dataclass(frozen=True, slots=True)
class Hashes:
    hashes: tuple[Hash | None, ...]
    parameter: Parameter = Parameter.HASH


@dataclass(frozen=True, slots=True)
class Failed:
    parameter: int
    reason: int  # table 49
    of_length: bool = False


Finding = Found | ListLength | Hashes | Failed


def read_question(reader: Reader) -> Question:
    parameter = reader.bits(8, "its type")
    if parameter not in KEYS:
        return Question(parameter)
    flag, size = reader.bits(2, "its flag"), reader.bits(6, "its length")
    value = Reader(reader.take(size, "its value"), reader.coding)
    if flag == _BY_TEXT:
        if not (text := decoded(value.rest, value.coding, "text").rstrip("\0")):
            raise Malformed("the text that it seeks is empty")
        return Question(parameter, text=text)
    if flag == _BY_SPAN:
        question = Question(parameter, span=(value.bits(16, "first"), value.bits(16, "last")))
    elif flag == _BY_ID:
        question = Question(parameter, id=_IDS[parameter].read(value, "id"))
    else:
        raise Malformed(f"its flag {flag} is reserved")
    value.finish()
    return question


def write_question(writer: Writer, question: Question) -> None:
    writer.bits(8, question.parameter, "type")
    if question.parameter not in KEYS:
        return
    value = Writer(writer.coding)
    if question.span:
        flag = _BY_SPAN
        for position in question.span:
            value.bits(16, position, "position")
    elif question.id is not None:
        flag = _BY_ID
        _IDS[question.parameter].write(value, question.id, "id")
    elif question.text:
        flag = _BY_TEXT
        value.put(encoded(question.text, writer.coding, "text"))
    else:
        raise Malformed("a question about a list needs a span, an id or a text")
    writer.bits(2, flag, "flag")
    writer.bits(6, len(bytes(value)), "the length in bytes of what is sought,")
    writer.put(bytes(value))


def read_finding(reader: Reader) -> Finding:
    code = reader.bits(8, "its type")
    if code | _CONFIGURING == Parameter.HASH:
        count = _HASH_COUNT.read(reader, "count")
        return Hashes(tuple(_HASH.read(reader, "hash") for _ in range(count)))
    of_length = code in _LIST_LENGTH
    if of_length:
        code = reader.bits(8, "its list's type")
    parameter = Parameter(code | _CONFIGURING) if code | _CONFIGURING in REPORTS else None
    if (outcome := reader.bits(8, "its result")) & _FAILED:
        return Failed(parameter or code, outcome ^ _FAILED, of_length)
    if of_length:
        return ListLength(parameter or code, reader.bits(16, "length") >> 4)
    if parameter is None:
        raise Malformed(f"its type 0x{code:02X} is not in table 18")
    table = REPORTS[parameter]
    return Found(parameter, table.kind(**read_rows(reader, table.head)))


def write_finding(writer: Writer, finding: Finding) -> None:
    code = finding.parameter
    reported = code ^ _CONFIGURING if code in (*REPORTS, Parameter.HASH) else code
    match finding:
        case Hashes(hashes):
            writer.put(bytes([reported]))
            _HASH_COUNT.write(writer, len(hashes), "count")
            for each in hashes:
                _HASH.write(writer, each, "hash")
        case Found(parameter, item):
            writer.put(bytes([reported, 0]))
            write_rows(writer, REPORTS[parameter].head, values_of(item))
        case ListLength(_, length):
            writer.put(bytes([_LIST_LENGTH[0], code, 0]))
            write_rows(writer, [("length", Integer(12)), 4], {"length": length})
        case Failed(_, reason, of_length):
            # Three types have no result after them, so their failure takes table 38's form.
            long = of_length or code in _LIST_LENGTH or code | _CONFIGURING == Parameter.HASH
            writer.put(bytes([_LIST_LENGTH[0], code] if long else [reported]))
            writer.bits(1, 1, "result")
            writer.bits(7, reason, "reason")
