"""The packet of D.2: a length, the line's ID, a type and a message."""

from collections.abc import Iterator
from typing import NamedTuple

from epdt.wire.errors import Malformed, shown
from gateways.lis.wire.codes import MessageType, Services
from gateways.lis.wire.fields import Cursor, Integer
from gateways.lis.wire.messages import (
    Message,
    StopMonitoring,
    StopMonitoringReply,
    TextReceived,
)
from gateways.lis.wire.tables import LAYOUTS, SERVICE_OF

MAX_LENGTH = 4096  # the longest message, a list of 255 trains, makes 3,829

_LENGTH_BYTES = 2
_HEAD_BYTES = 2  # of the length: the line's ID and the type
_AS_TABLE_D27 = 8  # bytes; no other message of its type has that many
_PLACES = {
    layout.kind: (kind, sub_type)
    for kind, layouts in LAYOUTS.items()
    for sub_type, layout in layouts.items()
}


class Frame(NamedTuple):
    line: int
    message: Message


def place_of(message: Message) -> tuple[MessageType, int | None]:
    """Its type and its sub-type."""
    return _PLACES[type(message)]


def service_of(message: Message) -> Services:
    """What the session must permit for it. The session's own messages need nothing."""
    return SERVICE_OF.get(place_of(message)[0], Services(0))


def write(line: int, message: Message) -> bytes:
    kind, sub_type = place_of(message)
    head = Integer(1).write(line, "line") + bytes([kind] if sub_type is None else [kind, sub_type])
    body = head + LAYOUTS[kind][sub_type].write(message, "")
    return len(body).to_bytes(_LENGTH_BYTES) + body


def read(data: bytes, *, from_line: bool = False) -> Frame:
    """One whole frame. Only its sender tells table D.32, as printed, from table D.31."""
    cursor = Cursor(data)
    length = _length(cursor.take(_LENGTH_BYTES, "the length"))
    if length != len(cursor.rest):
        raise Malformed(f"its length is {length}, but {len(cursor.rest)} bytes follow")
    line, code = cursor.take(_HEAD_BYTES, "the head")
    if code not in LAYOUTS:
        raise Malformed(f"message type 0x{code:02X} is {'not defined' if code else 'invalid'}")
    message = _message(MessageType(code), cursor)
    if from_line and isinstance(message, StopMonitoring):
        message = StopMonitoringReply(message.listener, message.desk)
    return Frame(line, message)


def _message(kind: MessageType, cursor: Cursor) -> Message:
    layouts = LAYOUTS[kind]
    if None in layouts:
        sub_type = None
    elif kind is MessageType.MONITORING and len(cursor.rest) == _AS_TABLE_D27:
        sub_type = 1
    elif (sub_type := cursor.take(1, "the sub-type")[0]) not in layouts:
        raise Malformed(f"message type 0x{kind:02X} has no sub-type 0x{sub_type:02X}")
    message = layouts[sub_type].read(cursor, "")
    as_table_d14 = isinstance(message, TextReceived) and cursor.rest == b"\x03"
    if cursor.rest and not as_table_d14:
        extra = shown(cursor.rest.hex())
        raise Malformed(f"{type(message).__name__} is followed by the extra bytes {extra}")
    return message


def _length(field: bytes | bytearray) -> int:
    length = int.from_bytes(field)
    if not _HEAD_BYTES <= length <= MAX_LENGTH:
        raise Malformed(f"length {length} is outside {_HEAD_BYTES} to {MAX_LENGTH}")
    return length


class Splitter:
    """Finds the frames in a stream, wherever TCP has split or joined them."""

    def __init__(self) -> None:
        self._held = bytearray()

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Raises Malformed at an impossible length. A frame has no mark, so the rest is lost."""
        held = self._held
        held += data
        while len(held) >= _LENGTH_BYTES:
            size = _LENGTH_BYTES + _length(held[:_LENGTH_BYTES])
            if len(held) < size:
                return
            frame = bytes(held[:size])
            del held[:size]
            yield frame
