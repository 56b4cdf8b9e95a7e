"""The kinds of field that annex D's tables are made of. Integers are big-endian (D.2.6)."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Protocol

from epdt.wire.errors import Malformed, shown
from gateways.lis.wire.messages import MAX_SSI, MAX_TEXT_BYTES, Message

_CONTENT_BYTES = 150


class Cursor:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    @property
    def rest(self) -> bytes:
        return self._data[self._at :]

    def take(self, size: int, name: str) -> bytes:
        taken = self._data[self._at : self._at + size]
        if len(taken) < size:
            raise Malformed(f"it ends in {name}, which has {len(taken)} of its {size} bytes")
        self._at += size
        return taken


class Field(Protocol):
    def read(self, cursor: Cursor, name: str) -> Any: ...

    def write(self, value: Any, name: str) -> bytes: ...


@dataclass(frozen=True, slots=True)
class Integer:
    size: int
    maximum: int | None = None
    unknown: tuple[int, ...] = ()  # these are read as None, and None is written as the first

    def read(self, cursor: Cursor, name: str) -> int | None:
        value = int.from_bytes(cursor.take(self.size, name))
        return None if value in self.unknown else self._checked(value, name)

    def write(self, value: int | None, name: str) -> bytes:
        return (self.unknown[0] if value is None else self._checked(value, name)).to_bytes(
            self.size
        )

    def _checked(self, value: int, name: str) -> int:
        maximum = self.maximum or 256**self.size - 1
        if not 0 <= value <= maximum:
            raise Malformed(f"{name} {value} is outside 0 to {maximum}")
        return value


class Ssi:
    """Only the low three of its four bytes count (the note to table D.11)."""

    def read(self, cursor: Cursor, name: str) -> int:
        return int.from_bytes(cursor.take(4, name)) & MAX_SSI

    def write(self, value: int, name: str) -> bytes:
        return Integer(4, MAX_SSI).write(value, name)


@dataclass(frozen=True, slots=True)
class Coded:
    meaning: Callable[[int], int]  # raises ValueError for a code that has none
    size: int = 1

    def read(self, cursor: Cursor, name: str) -> int:
        code = int.from_bytes(cursor.take(self.size, name))
        try:
            return self.meaning(code)
        except ValueError:
            raise Malformed(f"{name} {code} is not defined") from None

    def write(self, value: int, name: str) -> bytes:
        return int(value).to_bytes(self.size)


@dataclass(frozen=True, slots=True)
class Ascii:
    """Padded with NULs."""

    size: int
    optional: bool = False  # then nothing but zeros, as bytes or as digits, is None

    def read(self, cursor: Cursor, name: str) -> str | None:
        raw = cursor.take(self.size, name).partition(b"\0")[0]
        text = raw.decode("latin-1")
        if not (text.isascii() and text.isprintable()):
            raise Malformed(f"{name} {shown(raw)} is not printable ASCII")
        return None if self.optional and not text.strip("0 ") else text.strip()

    def write(self, value: str | None, name: str) -> bytes:
        text = value or ""
        if not (text.isascii() and text.isprintable() and len(text) <= self.size):
            raise Malformed(f"{name} {shown(text)} is not up to {self.size} ASCII characters")
        return text.encode().ljust(self.size, b"\0")


class Content:
    """A length, and then a field of fixed size."""

    _LENGTH = Integer(1, MAX_TEXT_BYTES)

    def read(self, cursor: Cursor, name: str) -> bytes:
        length = self._LENGTH.read(cursor, f"{name} length")
        return cursor.take(_CONTENT_BYTES, name)[:length]

    def write(self, value: bytes, name: str) -> bytes:
        return self._LENGTH.write(len(value), f"{name} length") + value.ljust(_CONTENT_BYTES, b"\0")


@dataclass(frozen=True, slots=True)
class Repeated:
    count: Integer | int  # the field before them that counts them, or a fixed number
    each: Field

    def read(self, cursor: Cursor, name: str) -> tuple[Any, ...]:
        counter = self.count
        count = counter if isinstance(counter, int) else counter.read(cursor, f"count of {name}")
        return tuple(self.each.read(cursor, f"{name}[{at}]") for at in range(count or 0))

    def write(self, value: tuple[Any, ...], name: str) -> bytes:
        if isinstance(self.count, Integer):
            count = self.count.write(len(value), f"count of {name}")
        elif len(value) == self.count:
            count = b""
        else:
            raise Malformed(f"{name} has {len(value)} parts, not {self.count}")
        return count + b"".join(self.each.write(each, name) for each in value)


class Layout:
    """A message's fields, in the order of its class's attributes."""

    def __init__(self, kind: type[Message], *parts: Field) -> None:
        self.kind = kind
        self._parts = list(zip((field.name for field in fields(kind)), parts, strict=True))

    def read(self, cursor: Cursor, name: str) -> Message:
        within = f"{name}." if name else ""
        return self.kind(*(part.read(cursor, within + field) for field, part in self._parts))

    def write(self, value: Message, name: str) -> bytes:
        return b"".join(part.write(getattr(value, field), field) for field, part in self._parts)
