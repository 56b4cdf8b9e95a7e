"""The messages of D.3. Radios, groups and desks go by the line's own SSIs, never by our numbers."""

from dataclasses import dataclass

from epdt.wire.errors import Malformed, shown
from gateways.lis.wire.codes import (
    CallEvent,
    CallType,
    Direction,
    GroupUse,
    MonitorFailure,
    Power,
    ReceiveResult,
    RegroupResult,
    SendResult,
    Services,
)

MAX_SSI = 0xFFFFFF
MAX_SET = 1023
MAX_TEXT_BYTES = 140
MAX_RADIOS_LISTED = 200

_ENCODING = "gb18030"


def encoded(text: str) -> bytes:
    try:
        content = text.encode(_ENCODING)
    except UnicodeEncodeError:
        raise Malformed("the text has half of a surrogate pair") from None
    if len(content) > MAX_TEXT_BYTES:
        raise Malformed(f"the text has {len(content)} bytes, and a line takes {MAX_TEXT_BYTES}")
    if 0 in content:
        raise Malformed("the text has a NUL, which would end it on the line")
    return content


def decoded(content: bytes) -> str:
    """A sender may have counted the terminator in its length."""
    try:
        return content.rstrip(b"\0").decode(_ENCODING)
    except UnicodeDecodeError:
        raise Malformed(f"the text {shown(content)} is neither ASCII nor GB18030") from None


@dataclass(frozen=True, slots=True)
class Message:
    pass


# D.3.1: the session.


@dataclass(frozen=True, slots=True)
class SessionRequest(Message):
    pass


@dataclass(frozen=True, slots=True)
class SessionResponse(Message):
    services: Services


@dataclass(frozen=True, slots=True)
class Handshake(Message):
    pass


@dataclass(frozen=True, slots=True)
class HandshakeReply(Message):
    pass


# D.3.2: train positions.


@dataclass(frozen=True, slots=True)
class Train(Message):
    """An update, or an entry of a list."""

    set_number: int | None
    train_number: str | None
    direction: Direction
    station: int


@dataclass(frozen=True, slots=True)
class TrainList(Message):
    trains: tuple[Train, ...]


# D.3.3: short data. The content stays bytes, since a reply must repeat it exactly.


@dataclass(frozen=True, slots=True)
class SendText(Message):
    destination: int
    source: int
    content: bytes


@dataclass(frozen=True, slots=True)
class SendTextReply(Message):
    destination: int
    source: int
    result: SendResult
    content: bytes


@dataclass(frozen=True, slots=True)
class TextReceived(Message):
    destination: int
    source: int
    content: bytes


@dataclass(frozen=True, slots=True)
class TextReceivedReply(Message):
    destination: int
    source: int
    result: ReceiveResult
    content: bytes


# D.3.4: call activity.


@dataclass(frozen=True, slots=True)
class CallActivity(Message):
    time: str  # YYYYMMDDhhmmss, by the line's clock
    call_type: CallType
    caller: int
    called: int
    event: CallEvent
    operator: int  # who pressed or released the key
    call_id: tuple[int, ...]  # three parts


# D.3.5: dynamic regrouping.


@dataclass(frozen=True, slots=True)
class Regroup(Message):
    radio: int
    group: int | None


@dataclass(frozen=True, slots=True)
class RegroupReply(Message):
    radio: int
    group: int | None
    result: RegroupResult


@dataclass(frozen=True, slots=True)
class CancelRegroup(Message):
    radio: int
    group: int | None


@dataclass(frozen=True, slots=True)
class CancelRegroupReply(Message):
    radio: int
    group: int | None
    result: RegroupResult


# D.3.6: radio states.


@dataclass(frozen=True, slots=True)
class RadioState(Message):
    """An update, or an entry of a list."""

    radio: int
    power: Power
    base_station: int | None
    group: int | None


@dataclass(frozen=True, slots=True)
class RadioList(Message):
    radios: tuple[RadioState, ...]


# D.3.7: monitoring one of the line's desks.


@dataclass(frozen=True, slots=True)
class StartMonitoring(Message):
    listener: int
    desk: int


@dataclass(frozen=True, slots=True)
class StartMonitoringReply(Message):
    listener: int
    desk: int
    success: bool
    failure: MonitorFailure
    groups: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class MonitoredGroup(Message):
    listener: int
    use: GroupUse
    group: int


@dataclass(frozen=True, slots=True)
class StopMonitoring(Message):
    listener: int
    desk: int


@dataclass(frozen=True, slots=True)
class StopMonitoringReply(Message):
    listener: int
    desk: int


@dataclass(frozen=True, slots=True)
class MonitoringEnded(Message):
    pass
