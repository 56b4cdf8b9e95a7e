"""Positions: a terminal's report (eToC table 24), and the push between systems (annex A)."""

from __future__ import annotations

import struct
from calendar import monthrange, timegm
from typing import Literal, NamedTuple

from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number

ByteOrder = Literal["big", "little"]

CHINA = 8  # hours ahead of UTC
PUSH_MAGIC = b"\xaa\xaa"
NO_FIX = 0xFFFF  # as an accuracy
MAX_SPARE_BYTES = 1023

_BODY = struct.Struct("!20s16s4HH5B")  # the doubles are read apart
_REPORT_HEAD = struct.Struct("!2s2sB3x")
_PUSH_HEAD = struct.Struct("!2s2s2xi")
_REPORT_MAGIC, _PUSH_COMMAND, _PUSH_VERSION = b"ZZ", b"\xcc\xcc", b"\x22\x00"
_REPORT_BYTES = _REPORT_HEAD.size + _BODY.size
_REPORT_LENGTH = _REPORT_BYTES - len(_REPORT_MAGIC)
_BY_NUMBER = 1  # the only payload type
_DOUBLES = {"big": struct.Struct(">2d"), "little": struct.Struct("<2d")}
_NEAR_ZERO = 1e-9  # degrees: a tenth of a millimetre


class Moment(NamedTuple):
    """In the terminal's time zone, which the report does not name."""

    year: int
    month: int
    day: int
    hour: int
    minute: int
    second: int

    def in_seconds(self, utc_offset: float) -> float:
        """Since 1970."""
        return timegm(self) - utc_offset * 3600


class Position(NamedTuple):
    number: Number
    longitude: float
    latitude: float
    time: Moment
    speed: int = 0  # m/s
    direction: int = 0  # degrees, clockwise from north
    altitude: int = 0  # m
    accuracy: int = 0  # m; 0 if unknown

    @property
    def has_fix(self) -> bool:
        return self.accuracy != NO_FIX


def read_report(data: bytes, prefer: ByteOrder = "big") -> Position:
    if len(data) != _REPORT_BYTES:
        raise Malformed(f"a position report has {_REPORT_BYTES} bytes, not {len(data)}")
    magic, length, kind = _REPORT_HEAD.unpack_from(data)
    if magic != _REPORT_MAGIC:
        raise Malformed(f"a position report begins with 5a5a, not {magic.hex()}")
    if _REPORT_LENGTH not in (int.from_bytes(length), int.from_bytes(length, "little")):
        raise Malformed(f"the length field is {int.from_bytes(length)}, not {_REPORT_LENGTH}")
    if kind != _BY_NUMBER:
        raise Malformed(f"payload type {kind} is not {_BY_NUMBER}")
    return _read_body(data[_REPORT_HEAD.size :], prefer)


def write_report(position: Position, order: ByteOrder = "big") -> bytes:
    head = _REPORT_HEAD.pack(_REPORT_MAGIC, _REPORT_LENGTH.to_bytes(2), _BY_NUMBER)
    return head + _write_body(position, order)


def read_push(data: bytes, prefer: ByteOrder = "big") -> tuple[Position, bytes]:
    """The position, and the spare field."""
    least = _PUSH_HEAD.size + _BODY.size
    if not least <= len(data) <= least + MAX_SPARE_BYTES:
        raise Malformed(f"a push has {least} to {least + MAX_SPARE_BYTES} bytes, not {len(data)}")
    magic, command, size = _PUSH_HEAD.unpack_from(data)
    if (magic, command) != (PUSH_MAGIC, _PUSH_COMMAND):
        raise Malformed(f"a push begins with aaaacccc, not {data[:4].hex()}")
    if size != len(data) - _PUSH_HEAD.size:
        raise Malformed(f"the size field is {size}, not {len(data) - _PUSH_HEAD.size}")
    return _read_body(data[_PUSH_HEAD.size : least], prefer), data[least:]


def write_push(position: Position, order: ByteOrder = "big", spare: bytes = b"") -> bytes:
    size = (_BODY.size + len(spare)).to_bytes(4)
    return PUSH_MAGIC + _PUSH_COMMAND + _PUSH_VERSION + size + _write_body(position, order) + spare


def _write_body(position: Position, order: ByteOrder) -> bytes:
    doubles = _DOUBLES[order].pack(position.longitude, position.latitude)
    motion = (position.speed, position.direction, position.altitude, position.accuracy)
    return _BODY.pack(position.number.encode(), doubles, *motion, *position.time)


def _read_body(data: bytes, prefer: ByteOrder) -> Position:
    digits, doubles, speed, direction, altitude, accuracy, *clock = _BODY.unpack(data)
    number, time = Number(digits.partition(b"\0")[0].decode("latin-1")), Moment(*clock)
    if accuracy == NO_FIX:
        return Position(number, 0.0, 0.0, time, accuracy=NO_FIX)
    if direction > 360:
        raise Malformed(f"direction {direction} is over 360 degrees")
    _check_time(time)
    return Position(
        number, *_coordinates(doubles, prefer), time, speed, direction, altitude, accuracy
    )


def _coordinates(doubles: bytes, prefer: ByteOrder) -> tuple[float, float]:
    """The standard gives the doubles no byte order. The wrong one is huge, or all but zero."""
    readings = [_DOUBLES[order].unpack(doubles) for order in (prefer, *_DOUBLES)]
    for longitude, latitude in readings:
        if _plausible(longitude, 180) and _plausible(latitude, 90):
            return longitude, latitude
    longitude, latitude = readings[0]
    raise Malformed(f"longitude {longitude:g} and latitude {latitude:g} are no place on earth")


def _plausible(degrees: float, limit: int) -> bool:
    return degrees == 0 or _NEAR_ZERO <= abs(degrees) <= limit


def _check_time(time: Moment) -> None:
    year, month, day, hour, minute, second = time
    real_day = 1980 <= year <= 2199 and 1 <= month <= 12 and 1 <= day <= monthrange(year, month)[1]
    if not (real_day and hour < 24 and minute < 60 and second <= 60):
        raise Malformed(f"{year}-{month}-{day} {hour}:{minute:02}:{second:02} is not a time")
