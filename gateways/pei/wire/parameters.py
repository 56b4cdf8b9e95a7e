"""A line's parameters. Its dataclass lists them in order, each annotated with how it is written."""

import re
from collections.abc import Collection, Iterator
from dataclasses import MISSING, dataclass, fields
from enum import IntEnum
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol, TypeVar, get_args

from epdt.wire.errors import Malformed, shown
from gateways.pei.wire import user_data


class Unknown(Malformed):
    """A line that clause 8 does not define."""


class OutOfRange(Malformed):
    """A well-formed value that its table does not have."""


@dataclass(frozen=True, slots=True)
class Line:
    NAME: ClassVar[str]


L = TypeVar("L", bound=Line)


class Spelling(Protocol):
    def read(self, text: str) -> object: ...

    def write(self, value: Any) -> str: ...


class Whole:
    def __init__(self, *allowed: Collection[int], digits: int = 1) -> None:
        self._allowed = allowed
        self._digits = digits

    def read(self, text: str) -> int:
        if not (text.isascii() and text.isdigit() and len(text) <= 10):
            raise Malformed("is not a number")
        if not any(int(text) in values for values in self._allowed):
            raise OutOfRange(f"is not in {self}")
        return int(text)

    def write(self, value: int) -> str:
        return f"{int(value):0{self._digits}}"

    def __str__(self) -> str:
        """As the answer to a test command lists it."""
        spans = (
            f"{each[0]}-{each[-1]}" if isinstance(each, range) else ",".join(map(self.write, each))
            for each in self._allowed
        )
        return f"({','.join(spans)})"


class Coded(Whole):
    """One of a table's values. Any others that are allowed stay plain numbers."""

    def __init__(self, table: type[IntEnum], allowed: Collection[int] = ()) -> None:
        super().__init__(allowed or tuple(table))
        self._members = {member.value: member for member in table}

    def read(self, text: str) -> int:
        value = super().read(text)
        return self._members.get(value, value)


class Flag(Whole):
    def __init__(self, true: int) -> None:
        super().__init__((0, 1))
        self._true = true

    def read(self, text: str) -> bool:
        return super().read(text) == self._true

    def write(self, value: int) -> str:
        return str(self._true if value else 1 - self._true)

    def __str__(self) -> str:
        return "(0,1)"


class Matching:
    def __init__(self, pattern: str, what: str) -> None:
        self._pattern = re.compile(pattern, re.ASCII)
        self._what = what

    def read(self, text: str) -> str:
        if not self._pattern.fullmatch(text):
            raise Malformed(f"is not {self._what}")
        return text

    def write(self, value: str) -> str:
        return value


class Words:
    """Free text, which takes the rest of the line, commas and all."""

    def read(self, text: str) -> str:
        return user_data.likely_text(text.encode("latin-1"))

    def write(self, value: str) -> str:
        user_data.check_harmless(data := value.encode("gb18030"))
        return data.decode("latin-1")


class Degrees:
    """Table 82: a hemisphere, degrees, and minutes to four places."""

    _FORM = re.compile(r"([NSEW]) ?:[ _]?(\d{1,3})[ _](\d{1,2}(?:\.\d{1,8})?)", re.ASCII)

    def __init__(self, hemispheres: str, limit: int) -> None:
        self._hemispheres = hemispheres  # the positive one first
        self._limit = limit

    def read(self, text: str) -> float:
        if not (found := self._FORM.fullmatch(text)) or found[1] not in self._hemispheres:
            raise Malformed(f"is not {' or '.join(self._hemispheres)}, a colon, and dd_mm.mmmm")
        degrees = round(int(found[2]) + float(found[3]) / 60, 7)
        if float(found[3]) >= 60 or degrees > self._limit:
            raise OutOfRange("is no place on earth")
        return degrees if found[1] == self._hemispheres[0] else -degrees

    def write(self, value: float) -> str:
        degrees, minutes = divmod(round(abs(value) * 600_000), 600_000)
        digits = len(str(self._limit))
        return f"{self._hemispheres[value < 0]}:{degrees:0{digits}}_{minutes / 10_000:07.4f}"


Instance = Annotated[int, Whole(range(256))]
Digits = Annotated[str, Matching(r"[0-9*#]{1,32}", "1 to 32 of 0-9, * and #")]
Text = Annotated[str, Words()]
IfOne = Annotated[bool, Flag(true=1)]
IfZero = Annotated[bool, Flag(true=0)]
Byte = Annotated[int, Whole(range(256))]
Bit = Annotated[int, Whole((0, 1))]


class Parameter(NamedTuple):
    name: str
    spelling: Spelling
    required: bool

    def read(self, line: str, text: str) -> object:
        try:
            return self.spelling.read(text)
        except Malformed as fault:
            what = self.name.replace("_", " ")
            raise type(fault)(f"{line}: {what} {shown(text)} {fault}") from None


def layout(kind: type[Line]) -> tuple[Parameter, ...]:
    return tuple(
        Parameter(each.name, spelling, each.default is MISSING and not _may_be_empty(each.type))
        for each in fields(kind)
        for spelling in _spellings(each.type)
    )


def read(kind: type[L], text: str) -> L:
    parameters = layout(kind)
    takes_the_rest = parameters and isinstance(parameters[-1].spelling, Words)
    parts = text.split(",", len(parameters) - 1 if takes_the_rest else -1) if text else []
    if len(parts) > len(parameters):
        raise Malformed(f"{kind.NAME} has up to {len(parameters)} parameters, not {shown(text)}")
    values: dict[str, object] = {}
    for index, parameter in enumerate(parameters):
        part = _unquoted(parts[index]) if index < len(parts) else ""
        if parameter.required and not part:
            raise Malformed(f"{kind.NAME}: {shown(text)} has no {parameter.name.replace('_', ' ')}")
        values[parameter.name] = parameter.read(kind.NAME, part) if part else None
    return kind(**values)


def write(line: Line) -> str:
    """Only what would be read back, so that no value can break out of its place."""
    parts = []
    for parameter in layout(type(line)):
        value = getattr(line, parameter.name)
        part = "" if value is None else parameter.spelling.write(value)
        if value is not None:
            parameter.read(line.NAME, part)
        parts.append(part if _unquoted(part) == part else f'"{part}"')
    while parts and not parts[-1]:
        parts.pop()
    return ",".join(parts)


def ranges(kind: type[Line]) -> str:
    """What a test command is answered with (8.1.2)."""
    return ",".join(str(each.spelling) for each in layout(kind) if isinstance(each.spelling, Whole))


def _unquoted(part: str) -> str:
    part = part.strip(" ")
    return part[1:-1] if len(part) > 1 and part[0] == part[-1] == '"' else part


def _may_be_empty(hint: object) -> bool:
    return type(None) in get_args(hint)


def _spellings(hint: Any) -> Iterator[Spelling]:
    """None for a field that is no parameter, as a message's data is not."""
    for each in (hint, *get_args(hint)):
        if hasattr(each, "__metadata__"):
            yield each.__metadata__[0]
            return
        if isinstance(each, type) and issubclass(each, IntEnum):
            yield Coded(each)
            return
