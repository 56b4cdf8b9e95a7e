"""The kinds of field that the tables are made of. The highest bit comes first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from epdt.wire.errors import Malformed, shown
from epdt.wire.otap.values import Coding, Hash

_ENCODINGS = {
    Coding.UNICODE: "utf-16-be",
    Coding.GB2312: "gb2312",
    Coding.ISO_7: "ascii",
    Coding.ISO_8: "latin-1",
    Coding.BINARY: "gb2312",
    Coding.BYTES: "gb2312",
}
_FILLER = 0xF
_CENTURY = 2000


class Reader:
    def __init__(self, data: bytes, coding: Coding) -> None:
        self.coding = coding
        self._data = data
        self._at = 0  # in bits

    @property
    def rest(self) -> bytes:
        return self._data[self._at // 8 :]

    def bits(self, width: int, name: str) -> int:
        start, end = self._at, self._at + width
        if end > 8 * len(self._data):
            raise Malformed(f"it ends within {name}")
        self._at = end
        covering = int.from_bytes(self._data[start // 8 : (end + 7) // 8])
        return covering >> (-end % 8) & ((1 << width) - 1)

    def take(self, size: int, name: str) -> bytes:
        return self.bits(8 * size, name).to_bytes(size)

    def align(self) -> None:
        self._at += -self._at % 8

    def finish(self) -> None:
        if rest := self.rest:
            raise Malformed(f"{len(rest)} byte(s) are left over after its last field")


class Writer:
    def __init__(self, coding: Coding) -> None:
        self.coding = coding
        self._value = 0
        self._width = 0

    def bits(self, width: int, value: int, name: str) -> None:
        if not 0 <= value < 1 << width:
            raise Malformed(f"{name} {value} is not from 0 to {(1 << width) - 1}")
        self._value = self._value << width | value
        self._width += width

    def put(self, data: bytes) -> None:
        self.bits(8 * len(data), int.from_bytes(data), "bytes")

    def align(self) -> None:
        if self._width % 8:
            self.bits(4, _FILLER, "padding")

    def __bytes__(self) -> bytes:
        return self._value.to_bytes(self._width // 8)


class Field(Protocol):
    def read(self, reader: Reader, name: str) -> Any: ...

    def write(self, writer: Writer, value: Any, name: str) -> None: ...


@dataclass(frozen=True, slots=True)
class Integer:
    """None is written as 0."""

    width: int
    maximum: int | None = None

    def read(self, reader: Reader, name: str) -> int:
        return self._checked(reader.bits(self.width, name), name)

    def write(self, writer: Writer, value: int | None, name: str) -> None:
        writer.bits(self.width, self._checked(value or 0, name), name)

    def _checked(self, value: int, name: str) -> int:
        if self.maximum is not None and value > self.maximum:
            raise Malformed(f"{name} {value} is not from 0 to {self.maximum}")
        return value


@dataclass(frozen=True, slots=True)
class Choice:
    """Each meaning stands at its code, and None at one that is reserved."""

    meanings: tuple[object, ...]

    @property
    def _width(self) -> int:
        return (len(self.meanings) - 1).bit_length()

    def read(self, reader: Reader, name: str) -> object:
        code = reader.bits(self._width, name)
        if (meaning := self.meanings[code]) is None:
            raise Malformed(f"{name} {code} is reserved")
        return meaning

    def write(self, writer: Writer, value: object, name: str) -> None:
        if value is None or value not in self.meanings:
            raise Malformed(f"{name} cannot be {value} here")
        writer.bits(self._width, self.meanings.index(value), name)


class Text:
    """It ends with a NUL character."""

    def read(self, reader: Reader, name: str) -> str:
        end, data = encoded("\0", reader.coding, name), bytearray()
        while (unit := reader.take(len(end), name)) != end:
            data += unit
        return decoded(bytes(data), reader.coding, name)

    def write(self, writer: Writer, value: str, name: str) -> None:
        if "\0" in value:
            raise Malformed(f"{name} {shown(value)} has a NUL character")
        writer.put(encoded(value + "\0", writer.coding, name))


class Digits:
    """Packed BCD, ended by 1111 and padded with it to a whole byte."""

    def read(self, reader: Reader, name: str) -> str:
        digits = ""
        while (digit := reader.bits(4, name)) != _FILLER:
            digits += f"{digit:X}"
        reader.align()
        return self._checked(digits, name)

    def write(self, writer: Writer, value: str, name: str) -> None:
        for digit in (*map(int, self._checked(value, name)), _FILLER):
            writer.bits(4, digit, name)
        writer.align()

    def _checked(self, digits: str, name: str) -> str:
        if not (digits.isascii() and digits.isdigit()):
            raise Malformed(f"{name} {shown(digits)} are not decimal")
        return digits


@dataclass(frozen=True, slots=True)
class HashField:
    """Table 29: a code of so many bits, and the value that it announces."""

    width: int

    def read(self, reader: Reader, name: str) -> Hash | None:
        code = reader.bits(self.width, f"{name} code")
        if code > 2:
            raise Malformed(f"{name} code {code} is reserved")
        if code == 0:
            return None
        crc = reader.bits(32, name)
        if code == 1:
            return Hash(crc)
        year, *rest = reader.take(6, f"{name} time")
        return Hash(crc, (_CENTURY + year, *rest))

    def write(self, writer: Writer, value: Hash | None, name: str) -> None:
        writer.bits(self.width, 0 if value is None else 2 if value.time else 1, name)
        if value:
            writer.bits(32, value.crc, name)
        if value and value.time:
            for part in (value.time[0] - _CENTURY, *value.time[1:]):
                writer.bits(8, part, f"{name} time")


FLAG = Choice((False, True))
TEXT = Text()
DIGITS = Digits()

Row = tuple[str, Field] | int  # a named field, or so many reserved bits


def read_rows(reader: Reader, rows: Sequence[Row]) -> dict[str, Any]:
    values = {}
    for row in rows:
        if isinstance(row, int):
            reader.bits(row, "reserved bits")
        else:
            name, field = row
            values[name] = field.read(reader, name)
    return values


def write_rows(writer: Writer, rows: Sequence[Row], values: Mapping[str, Any]) -> None:
    for row in rows:
        if isinstance(row, int):
            writer.bits(row, 0, "reserved bits")
        else:
            name, field = row
            field.write(writer, values[name], name)


def has_text(coding: Coding) -> bool:
    return coding in _ENCODINGS


def encoded(text: str, coding: Coding, name: str) -> bytes:
    try:
        return text.encode(_encoding(coding, name))
    except UnicodeEncodeError as error:
        raise Malformed(f"{coding.name.lower()} has no {shown(text[error.start])}") from None


def decoded(data: bytes, coding: Coding, name: str) -> str:
    try:
        return data.decode(_encoding(coding, name))
    except UnicodeDecodeError:
        raise Malformed(f"{name} is not in the coding {coding.name.lower()}") from None


def _encoding(coding: Coding, name: str) -> str:
    if coding not in _ENCODINGS:
        raise Malformed(f"{name} cannot be in the coding {coding.name.lower()}")
    return _ENCODINGS[coding]
