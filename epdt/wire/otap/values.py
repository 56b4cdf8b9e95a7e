"""What a radio can be told, and the codes that say how it went."""

import re
from dataclasses import dataclass
from enum import IntEnum, StrEnum, auto
from typing import NamedTuple

from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number

_HASH = re.compile(r"([0-9a-f]{8})(?:-(2[01]\d\d)(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d))?", re.A | re.I)


class Coding(IntEnum):
    """Table 3."""

    BINARY = 0
    ADDRESS = 1
    BCD = 2
    ISO_7 = 3
    ISO_8 = 4
    NMEA = 5
    IP = 6
    UNICODE = 7
    BYTES = 8
    MANUFACTURER = 9
    GB2312 = 10


class Parameter(IntEnum):
    """Table 18."""

    GROUPS = 0xC8
    CONTACTS = 0xC9
    LINES = 0xCA
    EMERGENCY_BUTTON = 0xCB
    TEXTS = 0xCC
    HOME = 0xCD
    CONTROL_CHANNELS = 0xCE
    SYSTEM_CODE = 0xCF
    STATUSES = 0xD0
    INDEXED_GROUP = 0xD1
    INDEXED_CONTACT = 0xD2
    INDEXED_LINE = 0xD3
    DEFAULT_GROUPS = 0xD4
    DEFAULT_CONTACTS = 0xD5
    DEFAULT_LINES = 0xD6
    HASH = 0xFF


class Result(IntEnum):
    """Table 12."""

    OK = 0
    WRONG_VERSION = 1
    WRITE_ERROR = 2
    UNSUPPORTED_TYPE = 3
    OUT_OF_RANGE = 4
    NO_MATCHING_RESULT = 5


class Reason(IntEnum):
    """Table 49."""

    WRONG_VERSION = 1
    READ_ERROR = 2
    UNSUPPORTED_TYPE = 3
    OUT_OF_RANGE = 4
    NO_SUCH_ID = 5
    NO_MATCHING_TEXT = 6
    TOO_MUCH_DATA = 7


def in_words(codes: type[IntEnum], code: int) -> str:
    """A radio may use a code that the standard reserves."""
    return codes(code).name.lower() if code in list(codes) else f"reserved_{code}"


class Operation(StrEnum):
    ADD = auto()
    DELETE = auto()
    REPLACE = auto()


class Attribute(StrEnum):
    """How a radio takes part in a group (7.2.2)."""

    BACKGROUND = auto()
    RESPONSE = auto()
    PARTICIPANT = auto()


class Priority(StrEnum):
    LOW = auto()
    MEDIUM = auto()
    HIGH = auto()
    PREEMPTIVE = auto()


class Roaming(StrEnum):
    ZONE = auto()
    AREA = auto()
    SITE = auto()


@dataclass(frozen=True, slots=True)
class GroupContact:
    air_id: int
    name: str = ""
    index: int | None = None
    attribute: Attribute = Attribute.PARTICIPANT
    broadcast: bool = False
    encrypted: bool = False
    ovcm: bool = False
    emergency: bool = False
    priority: Priority = Priority.LOW


@dataclass(frozen=True, slots=True)
class PrivateContact:
    air_id: int
    name: str = ""
    index: int | None = None
    encrypted: bool = False
    emergency: bool = False
    priority: Priority = Priority.LOW


@dataclass(frozen=True, slots=True)
class LineContact:
    digits: str
    name: str = ""
    index: int | None = None
    pabx: bool = False
    encrypted: bool = False
    emergency: bool = False
    priority: Priority = Priority.LOW


@dataclass(frozen=True, slots=True)
class QuickText:
    index: int
    text: str = ""


@dataclass(frozen=True, slots=True)
class ControlChannel:
    channel: int
    index: int | None = None  # only in a report


@dataclass(frozen=True, slots=True)
class StatusText:
    code: int
    text: str = ""
    index: int | None = None  # only in a report


@dataclass(frozen=True, slots=True)
class EmergencyButton:
    current_group: bool = True
    group: bool = True
    voice: bool = False
    status: bool = False
    siren: bool = False
    air_id: int = 0  # unless it is the current group


@dataclass(frozen=True, slots=True)
class Home:
    nzi: int  # the home province
    np: int  # the ministry's area


@dataclass(frozen=True, slots=True)
class SystemCode:
    lai: int
    la: int  # the length of LAI's mask
    roaming: Roaming = Roaming.ZONE
    class_b: bool = False  # PAR


Contact = GroupContact | PrivateContact | LineContact
Item = Contact | QuickText | ControlChannel | StatusText | EmergencyButton | Home | SystemCode


class Hash(NamedTuple):
    """Table 29. A radio remembers a request by it."""

    crc: int
    time: tuple[int, ...] | None = None  # the year, month, day, hour, minute and second

    @classmethod
    def parse(cls, text: str) -> "Hash":
        if not (found := _HASH.fullmatch(text)):
            raise Malformed(f"hash {shown(text)} is not like 1a2b3c4d-20260131T080000")
        crc, *time = found.groups()
        return cls(int(crc, 16), tuple(map(int, time)) if time[0] else None)

    def __str__(self) -> str:
        stamp = "-{:04}{:02}{:02}T{:02}{:02}{:02}".format(*self.time) if self.time else ""
        return f"{self.crc:08x}{stamp}"


# Each list, with the field by which an entry is known.
KEYS = {
    Parameter.GROUPS: "air_id",
    Parameter.CONTACTS: "air_id",
    Parameter.LINES: "digits",
    Parameter.TEXTS: "index",
    Parameter.CONTROL_CHANNELS: "channel",
    Parameter.STATUSES: "code",
}
SINGLES = (Parameter.EMERGENCY_BUTTON, Parameter.HOME, Parameter.SYSTEM_CODE)
# Two more ways to write to each list of contacts.
INDEXED = {
    Parameter.GROUPS: Parameter.INDEXED_GROUP,
    Parameter.CONTACTS: Parameter.INDEXED_CONTACT,
    Parameter.LINES: Parameter.INDEXED_LINE,
}
DEFAULT = {
    Parameter.GROUPS: Parameter.DEFAULT_GROUPS,
    Parameter.CONTACTS: Parameter.DEFAULT_CONTACTS,
    Parameter.LINES: Parameter.DEFAULT_LINES,
}


def number_in(item: Item) -> str | None:
    """As it is dialled. None if it has no address, or the plan gives that one no number."""
    match item:
        case LineContact():
            return item.digits
        case GroupContact() | PrivateContact():
            group = isinstance(item, GroupContact)
        case EmergencyButton(current_group=False):
            group = item.group
        case _:
            return None
    try:
        return Number.from_air_id(item.air_id, group=group)
    except Malformed:
        return None
