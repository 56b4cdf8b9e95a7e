"""What an administrator wants a radio to hold, and the requests that bring it about."""

import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

from epdt.wire.errors import Malformed
from epdt.wire.otap import messages
from epdt.wire.otap.messages import Configure
from epdt.wire.otap.units import LastFrame, Setting, packed, written_unit
from epdt.wire.otap.values import (
    DEFAULT,
    INDEXED,
    KEYS,
    SINGLES,
    Coding,
    Hash,
    Operation,
    Parameter,
)
from epdt.wire.packet_data import MAX_BYTES
from pdt_switch.otap import entries
from pdt_switch.otap.entries import ANY_CASE, Contact, Listed, Text

E = TypeVar("E")

MAX_ENTRIES = 1000  # in each list
MAX_REQUESTS = 64  # more would not cross the air in 300 s

ListName = Literal["groups", "contacts", "lines", "texts", "control_channels", "statuses"]
Entries = Annotated[list[E], Field(max_length=MAX_ENTRIES)]

_CLOSING = LastFrame(reboot=False, reply=True, hash=Hash(0, (2000, 1, 1, 0, 0, 0)))
_ROOM = MAX_BYTES - len(messages.write(Configure((_CLOSING,))))


class Session(BaseModel):
    model_config = ConfigDict(extra="forbid")

    notice: Text = Field(default="", description="For the radio to show meanwhile")
    coding: Annotated[Literal["unicode", "gb2312"], ANY_CASE] = "unicode"
    seconds: Annotated[int, Field(ge=30, le=300, description="TTotalCfg, for it all")] = 300

    @property
    def text_coding(self) -> Coding:
        return Coding[self.coding.upper()]


class Profile(Session):
    """What it does not name stays as it is."""

    reboot: bool = False
    replace: list[Annotated[ListName, ANY_CASE]] = Field(default=[], max_length=6)  # emptied first
    groups: Entries[entries.GroupContact] = []
    contacts: Entries[entries.PrivateContact] = []
    lines: Entries[entries.LineContact] = []
    texts: Entries[entries.QuickText] = []
    control_channels: Entries[entries.ControlChannel] = []
    statuses: Entries[entries.StatusText] = []
    emergency_button: entries.EmergencyButton | None = None
    home: entries.Home | None = None
    system_code: entries.SystemCode | None = None

    @model_validator(mode="after")
    def _make_sense(self) -> Self:
        if not self.parameters:
            raise ValueError("there is nothing in it to configure")
        for parameter in KEYS:
            _check_all_differ(parameter, getattr(self, name_of(parameter)))
        return self

    @property
    def parameters(self) -> list[str]:
        """The names of those that it changes."""
        names = map(name_of, (*KEYS, *SINGLES))
        return [name for name in names if getattr(self, name) or name in self.replace]

    def requests(self, time: tuple[int, ...]) -> list[tuple[Hash, Configure]]:
        """Each fits a datagram and asks for a reply. Raises Malformed."""
        batches = list(packed(self._settings(), self.text_coding, _ROOM))
        if len(batches) > MAX_REQUESTS:
            why = f"it takes {len(batches)} requests, and {MAX_REQUESTS} is the most"
            raise Malformed(f"{why}; send it in parts")
        requests = []
        for batch in batches:
            content = b"".join(written_unit(unit, self.text_coding) for unit in batch)
            hashed = Hash(zlib.crc32(content), time)
            closing = LastFrame(self.reboot and batch is batches[-1], reply=True, hash=hashed)
            requests.append((hashed, Configure((*batch, closing))))
        return requests

    def _settings(self) -> Iterator[Setting]:
        for parameter in KEYS:
            listed: Sequence[Listed] = getattr(self, name := name_of(parameter))
            if name in self.replace:
                yield Setting(parameter, Operation.REPLACE, ())
            else:
                for entry in listed:
                    if entry.delete or _must_make_way(entry):
                        yield Setting(parameter, Operation.DELETE, (entry.item(),))
            for entry in listed:
                if not entry.delete:
                    yield Setting(_way_in(parameter, entry), Operation.ADD, (entry.item(),))
        for parameter in SINGLES:
            if single := getattr(self, name_of(parameter)):
                yield Setting(parameter, None, (single.item(),))


def name_of(parameter: Parameter) -> str:
    return parameter.name.lower()


def _must_make_way(entry: Listed) -> bool:
    """To add these would keep an old text, or list a channel or a contact twice."""
    if isinstance(entry, Contact):
        return entry.index is not None
    return isinstance(entry, entries.QuickText | entries.ControlChannel)


def _way_in(parameter: Parameter, entry: Listed) -> Parameter:
    if not isinstance(entry, Contact):
        return parameter
    if entry.index is not None:
        return INDEXED[parameter]
    return parameter if entry.has_attributes else DEFAULT[parameter]


def _check_all_differ(parameter: Parameter, listed: Sequence[Listed]) -> None:
    for key in ("number", "index") if parameter in INDEXED else (KEYS[parameter],):
        for value, times in Counter(getattr(entry, key) for entry in listed).items():
            if times > 1 and value is not None:
                raise ValueError(f"{name_of(parameter)} has {key} {value} twice")
