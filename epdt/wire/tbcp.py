"""TBCP floor control (eToC 9.1.7): RTCP APP packets named PoC1, in the layout of OMA PoC 1.0."""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

from epdt.wire.errors import Malformed

UNKNOWN_SSRC = 0xFFFFFFFF

_HEADER = struct.Struct("!BBHI4s")
_APP = 204
_NAME = b"PoC1"
_WANTS_ACK = 0x10
_CNAME, _SDES_NAME = 1, 2
_PARTICIPANTS, _SECONDS, _PRIORITY, _TIMESTAMP = 100, 101, 102, 103
_ITEM_BYTES = {_PARTICIPANTS: 2, _SECONDS: 2, _PRIORITY: 2, _TIMESTAMP: 8}
_TOP_BIT = 0x8000


class DenyReason(IntEnum):
    TAKEN = 1
    INTERNAL_ERROR = 2
    ONLY_ONE_PARTICIPANT = 3
    RETRY_AFTER = 4
    LISTEN_ONLY = 5


class RevokeReason(IntEnum):
    ONLY_ONE_USER = 1
    TOO_LONG = 2
    NO_PERMISSION = 3
    PREEMPTED = 4


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def take(self, count: int) -> bytes:
        if self._at + count > len(self._data):
            raise Malformed("a TBCP message ends in the middle of a field")
        self._at += count
        return self._data[self._at - count : self._at]

    def number(self, count: int) -> int:
        return int.from_bytes(self.take(count))

    def text(self) -> str:
        return self.take(self.number(1)).decode(errors="replace")

    def sdes(self, item: int) -> str:
        """The text of the next item if it is the one asked for, else nothing."""
        if self._data[self._at : self._at + 1] != bytes([item]):
            return ""
        self._at += 1
        return self.text()

    def items(self) -> dict[int, int]:
        """The numeric items up to the end. Padding and unknown items are passed over."""
        items = {}
        while self._at < len(self._data):
            if item := self.number(1):
                value = self.take(self.number(1))
                if len(value) != _ITEM_BYTES.get(item, len(value)):
                    raise Malformed(f"TBCP item {item} has {len(value)} bytes")
                items[item] = int.from_bytes(value)
        return items


def _item(item: int, value: int | None) -> bytes:
    size = _ITEM_BYTES[item]
    return b"" if value is None else bytes((item, size)) + value.to_bytes(size)


def _text(text: str) -> bytes:
    """A length byte and UTF-8, cut between characters if it is over 255 bytes."""
    data = text.encode(errors="replace")[:255].decode(errors="ignore").encode()
    return bytes([len(data)]) + data


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


@dataclass(frozen=True, slots=True)
class Message:
    SUBTYPE: ClassVar[int]

    def _subtype(self) -> int:
        return self.SUBTYPE

    def _data(self) -> bytes:
        return b""

    @classmethod
    def _read(cls, reader: _Reader) -> Message:
        return cls()

    def encode(self, sender: int) -> bytes:
        data = _padded(self._data())
        return _HEADER.pack(0x80 | self._subtype(), _APP, 2 + len(data) // 4, sender, _NAME) + data


@dataclass(frozen=True, slots=True)
class Request(Message):
    SUBTYPE = 0
    priority: int | None = None
    timestamp: int | None = None  # NTP

    def _data(self) -> bytes:
        return _item(_PRIORITY, self.priority) + _item(_TIMESTAMP, self.timestamp)

    @classmethod
    def _read(cls, reader: _Reader) -> Request:
        items = reader.items()
        return cls(items.get(_PRIORITY), items.get(_TIMESTAMP))


@dataclass(frozen=True, slots=True)
class Granted(Message):
    SUBTYPE = 1
    seconds: int
    participants: int | None = None

    def _data(self) -> bytes:
        return _item(_SECONDS, self.seconds) + _item(_PARTICIPANTS, self.participants)

    @classmethod
    def _read(cls, reader: _Reader) -> Granted:
        items = reader.items()
        return cls(items.get(_SECONDS, 0), items.get(_PARTICIPANTS))


@dataclass(frozen=True, slots=True)
class Taken(Message):
    SUBTYPE = 2
    ssrc: int
    cname: str
    name: str = ""
    participants: int | None = None
    wants_ack: bool = False

    def _subtype(self) -> int:
        return self.SUBTYPE | (_WANTS_ACK if self.wants_ack else 0)

    def _data(self) -> bytes:
        names = bytes([_CNAME]) + _text(self.cname) + bytes([_SDES_NAME]) + _text(self.name)
        return _padded(self.ssrc.to_bytes(4) + names) + _item(_PARTICIPANTS, self.participants)

    @classmethod
    def _read(cls, reader: _Reader, wants_ack: bool = False) -> Taken:
        ssrc, cname, name = reader.number(4), reader.sdes(_CNAME), reader.sdes(_SDES_NAME)
        return cls(ssrc, cname, name, reader.items().get(_PARTICIPANTS), wants_ack)


@dataclass(frozen=True, slots=True)
class Deny(Message):
    SUBTYPE = 3
    reason: int
    phrase: str = ""

    def _data(self) -> bytes:
        return bytes([self.reason]) + _text(self.phrase)

    @classmethod
    def _read(cls, reader: _Reader) -> Deny:
        return cls(reader.number(1), reader.text())


@dataclass(frozen=True, slots=True)
class Release(Message):
    SUBTYPE = 4
    last_sequence: int | None = None

    def _data(self) -> bytes:
        if self.last_sequence is None:
            return struct.pack("!HH", 0, _TOP_BIT)
        return struct.pack("!HH", self.last_sequence, 0)

    @classmethod
    def _read(cls, reader: _Reader) -> Release:
        sequence, flags = reader.number(2), reader.number(2)
        return cls(None if flags & _TOP_BIT else sequence)


@dataclass(frozen=True, slots=True)
class Idle(Message):
    SUBTYPE = 5


@dataclass(frozen=True, slots=True)
class Revoke(Message):
    SUBTYPE = 6
    reason: int
    retry_after: int = 0

    def _data(self) -> bytes:
        return struct.pack("!HH", self.reason, self.retry_after)

    @classmethod
    def _read(cls, reader: _Reader) -> Revoke:
        return cls(reader.number(2), reader.number(2))


@dataclass(frozen=True, slots=True)
class Ack(Message):
    SUBTYPE = 7
    subtype: int
    reason: int = 0

    def _data(self) -> bytes:
        return (self.subtype << 11 | self.reason).to_bytes(2)

    @classmethod
    def _read(cls, reader: _Reader) -> Ack:
        return cls(*divmod(reader.number(2), 1 << 11))


@dataclass(frozen=True, slots=True)
class QueueStatusRequest(Message):
    SUBTYPE = 8


@dataclass(frozen=True, slots=True)
class QueueStatus(Message):
    SUBTYPE = 9
    priority: int
    position: int  # 0: not queued

    def _data(self) -> bytes:
        return struct.pack("!BH", self.priority, self.position)

    @classmethod
    def _read(cls, reader: _Reader) -> QueueStatus:
        return cls(reader.number(1), reader.number(2))


@dataclass(frozen=True, slots=True)
class Disconnect(Message):
    SUBTYPE = 11


@dataclass(frozen=True, slots=True)
class Connect(Message):
    SUBTYPE = 15
    # The SDES item of each text, in the order of the bitmap from its top bit.
    _ITEMS: ClassVar = (_CNAME, _SDES_NAME, _CNAME, _SDES_NAME, _CNAME)
    session_type: int
    flags: int = 0
    inviter: str | None = None
    inviter_name: str | None = None
    session: str | None = None
    group_name: str | None = None
    group: str | None = None

    def _data(self) -> bytes:
        texts = (self.inviter, self.inviter_name, self.session, self.group_name, self.group)
        bitmap, items = 0, b""
        for place, text in enumerate(texts):
            if text is not None:
                bitmap |= _TOP_BIT >> place
                items += bytes([self._ITEMS[place]]) + _text(text)
        return struct.pack("!HBB", bitmap, self.session_type, self.flags) + items

    @classmethod
    def _read(cls, reader: _Reader) -> Connect:
        bitmap, session_type, flags = reader.number(2), reader.number(1), reader.number(1)
        texts: list[str | None] = [None] * len(cls._ITEMS)
        for place in range(len(texts)):
            if bitmap & _TOP_BIT >> place:
                reader.take(1)
                texts[place] = reader.text()
        return cls(session_type, flags, *texts)


_KINDS: tuple[type[Message], ...] = (
    *(Request, Granted, Taken, Deny, Release, Idle, Revoke),
    *(Ack, QueueStatusRequest, QueueStatus, Disconnect, Connect),
)
_READERS: dict[int, Callable[[_Reader], Message]] = {kind.SUBTYPE: kind._read for kind in _KINDS}
_READERS[Taken.SUBTYPE | _WANTS_ACK] = lambda reader: Taken._read(reader, wants_ack=True)


def parse(data: bytes) -> list[tuple[int, Message]]:
    """The sender's SSRC and each TBCP message in an RTCP datagram. Other RTCP is passed over."""
    found, at = [], 0
    while at < len(data):
        end = at + 4 + 4 * int.from_bytes(data[at + 2 : at + 4])
        if data[at] >> 6 != 2:
            raise Malformed(f"RTCP version {data[at] >> 6} is not 2")
        if end > len(data):
            raise Malformed(f"an RTCP packet says {end - at} bytes but has {len(data) - at}")
        packet, at = data[at:end], end
        if packet[1] == _APP and packet[8:12] == _NAME:
            subtype = packet[0] & 0x1F
            if subtype not in _READERS:
                raise Malformed(f"TBCP has no subtype {subtype}")
            padding = packet[-1] if packet[0] & 0x20 else 0
            reader = _Reader(packet[_HEADER.size : max(len(packet) - padding, 0)])
            found.append((int.from_bytes(packet[4:8]), _READERS[subtype](reader)))
    return found
