"""The kinds of field in a frame's data, and a row of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from epdt.wire.errors import Malformed, shown

Order = Literal["big", "little"]  # of text
Values = Mapping[str, Any]  # by field: numbers, words, switches, text, and lists of them

_UTF_16 = {"big": "utf-16-be", "little": "utf-16-le"}


class Field(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int | None:
        """None for one that takes the rest."""

    def read(self, data: bytes, order: Order) -> Any: ...

    def write(self, value: Any, order: Order) -> bytes: ...


@dataclass(frozen=True, slots=True)
class Integer:
    name: str
    least: int
    most: int
    size: int = 1
    order: Order = "big"

    def read(self, data: bytes, order: Order) -> int:
        return self._checked(int.from_bytes(data, self.order))

    def write(self, value: int, order: Order) -> bytes:
        return self._checked(value).to_bytes(self.size, self.order)

    def _checked(self, value: int) -> int:
        if not self.least <= value <= self.most:
            raise Malformed(f"{self.name} {value} is outside {self.least} to {self.most}")
        return value


@dataclass(frozen=True, slots=True)
class Choice:
    name: str
    meanings: Mapping[int, object]
    size: int = 1

    def read(self, data: bytes, order: Order) -> object:
        if data[0] not in self.meanings:
            known = ", ".join(f"0x{code:02X}" for code in self.meanings)
            raise Malformed(f"{self.name} 0x{data[0]:02X} is not one of {known}")
        return self.meanings[data[0]]

    def write(self, value: object, order: Order) -> bytes:
        for code, meaning in self.meanings.items():
            if meaning == value:
                return bytes([code])
        known = ", ".join(map(str, self.meanings.values()))
        raise Malformed(f"{self.name} {value!r} is not one of {known}")


@dataclass(frozen=True, slots=True)
class Filler:
    """The byte that a query carries. It means nothing, so any is read."""

    byte: int
    name: str = ""
    size: int = 1

    def read(self, data: bytes, order: Order) -> None:
        return None

    def write(self, value: None, order: Order) -> bytes:
        return bytes([self.byte])


@dataclass(frozen=True, slots=True)
class Hex:
    name: str
    size: int | None

    def read(self, data: bytes, order: Order) -> str:
        return data.hex()

    def write(self, value: str, order: Order) -> bytes:
        try:
            data = bytes.fromhex(value)
        except ValueError:
            raise Malformed(f"{self.name} is not pairs of hex digits") from None
        if self.size not in (None, len(data)):
            raise Malformed(f"{self.name} has {len(data)} bytes, not {self.size}")
        return data


@dataclass(frozen=True, slots=True)
class Text:
    """Two bytes to a character (table 21), and zeros to fill a fixed size."""

    name: str
    most: int  # bytes
    size: int | None = None

    def read(self, data: bytes, order: Order) -> str:
        if len(data) % 2:
            raise Malformed(f"{self.name} has {len(data)} bytes, which is not two to a character")
        return data.decode(_UTF_16[order], "replace").removeprefix("\ufeff").rstrip("\0")

    def write(self, value: str, order: Order) -> bytes:
        try:
            data = value.encode(_UTF_16[order])
        except UnicodeEncodeError:
            raise Malformed(f"{self.name} has half of a surrogate pair") from None
        if len(data) > self.most:
            raise Malformed(f"{self.name} has {len(data)} bytes, and the limit is {self.most}")
        return data.ljust(self.size or 0, b"\0")


@dataclass(frozen=True, slots=True)
class Ascii:
    """Read at any length, since a sister module's version is shorter."""

    name: str
    padded_to: int
    size: None = None

    def read(self, data: bytes, order: Order) -> str:
        return data.rstrip(b"\0 ").decode("ascii", "backslashreplace")

    def write(self, value: str, order: Order) -> bytes:
        if not value.isascii() or len(value) > self.padded_to:
            raise Malformed(f"{self.name} {shown(value)} is not up to {self.padded_to} of ASCII")
        return value.encode().ljust(self.padded_to, b"\0")


@dataclass(frozen=True, slots=True)
class Ids:
    """Four bytes to an ID, and zeros in the places that are not used."""

    name: str
    places: int

    @property
    def size(self) -> int:
        return 4 * self.places

    def read(self, data: bytes, order: Order) -> list[int]:
        each = (self._one.read(data[at : at + 4], order) for at in range(0, len(data), 4))
        return [found for found in each if found]

    def write(self, value: list[int], order: Order) -> bytes:
        if len(value) > self.places:
            raise Malformed(f"{self.name} has {len(value)} IDs, and the limit is {self.places}")
        return b"".join(self._one.write(each, order) for each in value).ljust(self.size, b"\0")

    @property
    def _one(self) -> Integer:
        return Integer(self.name, 0, 0xFFFFFF, 4)


class Layout:
    """Fields in a row. The data may end before the last `optional` of them, all or none."""

    def __init__(self, *fields: Field, optional: int = 0) -> None:
        self.size = sum(field.size or 0 for field in fields)
        self._fields = fields
        self._required = fields[: len(fields) - optional]

    def read(self, data: bytes, order: Order) -> dict[str, Any]:
        fields = next((row for row in (self._required, self._fields) if _fits(row, data)), None)
        if fields is None:
            least = "" if all(field.size for field in self._fields) else "at least "
            raise Malformed(f"the data has {len(data)} bytes, not {least}{self.size}")
        values, at = {}, 0
        for field in fields:
            end = at + field.size if field.size else len(data)
            values[field.name], at = field.read(data[at:end], order), end
        values.pop("", None)
        return values

    def write(self, values: Values, order: Order) -> bytes:
        short = values.keys() == _names(self._required)
        if not short and values.keys() != _names(self._fields):
            wanted = ", ".join(sorted(_names(self._fields))) or "none"
            raise Malformed(f"the fields are {wanted}, not {', '.join(sorted(values)) or 'none'}")
        fields = self._required if short else self._fields
        return b"".join(field.write(values.get(field.name), order) for field in fields)


def _names(fields: tuple[Field, ...]) -> set[str]:
    return {field.name for field in fields if field.name}


def _fits(fields: tuple[Field, ...], data: bytes) -> bool:
    fixed = sum(field.size or 0 for field in fields)
    return len(data) == fixed if all(field.size for field in fields) else len(data) >= fixed


@dataclass(frozen=True, slots=True)
class Rows:
    name: str
    row: Layout
    size: None = None

    def read(self, data: bytes, order: Order) -> list[dict[str, Any]]:
        each = self.row.size
        if len(data) % each:
            raise Malformed(f"{self.name} has {len(data)} bytes, which is not {each} to a row")
        return [self.row.read(data[at : at + each], order) for at in range(0, len(data), each)]

    def write(self, value: list[Values], order: Order) -> bytes:
        return b"".join(self.row.write(row, order) for row in value)
