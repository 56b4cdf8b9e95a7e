"""The serial frame of table 4, and how frames are found in a stream.

    68  CMD  R/W  S/R  CKSUM(2)  LEN(2)  DATA  10

Note 4 calls the protocol little-endian, but its own examples have the high byte first.
"""

import struct
from enum import IntEnum
from typing import NamedTuple

from epdt.wire.errors import Malformed

HEAD, TAIL = 0x68, 0x10
MAX_DATA = 255 * 15  # the longest contact list
UNCHECKED = 0x0000  # as a checksum: most of the manual's examples have it

_HEADER = struct.Struct("!4B2H")
OVERHEAD = _HEADER.size + 1
_MAX_NOISE = 256  # bytes in one report


class Mode(IntEnum):
    """The R/W field."""

    ANSWER = 0x00
    REQUEST = 0x01
    REPORT = 0x02


class Frame(NamedTuple):
    command: int
    mode: Mode
    code: int  # the S/R field
    data: bytes = b""

    @classmethod
    def parse(cls, raw: bytes) -> "Frame":
        if len(raw) < OVERHEAD:
            raise Malformed(f"a frame has at least {OVERHEAD} bytes, not {len(raw)}")
        head, command, mode, code, given, length = _HEADER.unpack_from(raw)
        if head != HEAD:
            raise Malformed(f"the head is 0x{head:02X}, not 0x{HEAD:02X}")
        if mode > Mode.REPORT:
            raise Malformed(f"R/W is 0x{mode:02X}, not 0, 1 or 2")
        if length != len(raw) - OVERHEAD:
            raise Malformed(f"the length field is {length}, but the data has {len(raw) - OVERHEAD}")
        if raw[-1] != TAIL:
            raise Malformed(f"the tail is 0x{raw[-1]:02X}, not 0x{TAIL:02X}")
        if given not in (UNCHECKED, due := checksum(raw[:4] + bytes(2) + raw[6:])):
            raise Malformed(f"the checksum is 0x{given:04X}, not 0x{due:04X}")
        return cls(command, Mode(mode), code, raw[_HEADER.size : -1])

    def __bytes__(self) -> bytes:
        def with_checksum(value: int) -> bytes:
            header = _HEADER.pack(HEAD, self.command, self.mode, self.code, value, len(self.data))
            return header + self.data + bytes([TAIL])

        return with_checksum(checksum(with_checksum(0)))


def checksum(raw: bytes) -> int:
    """Annex 2, which is the Internet checksum. It covers head and tail."""
    total = (sum(raw[::2]) << 8) + sum(raw[1::2])
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return total ^ 0xFFFF


class Noise(NamedTuple):
    """Bytes between frames. A module prints text as it starts, and in a bit error test."""

    data: bytes


class Damaged(NamedTuple):
    command: int
    why: str


Found = Frame | Noise | Damaged


class Deframer:
    """Goes by the length field, since head and tail also occur in data."""

    def __init__(self) -> None:
        self._held = bytearray()
        self._noise = bytearray()
        self._excused = 0  # bytes at the front that belong to a frame reported as damaged

    @property
    def waiting(self) -> bool:
        """If so, call `fell_silent` when no more comes."""
        return bool(self._held or self._noise)

    def feed(self, data: bytes) -> list[Found]:
        self._held += data
        return self._scan(final=False)

    def fell_silent(self) -> list[Found]:
        """A damaged length would else swallow the good frames behind it."""
        return self._scan(final=True) + self._take_noise()

    def _scan(self, *, final: bool) -> list[Found]:
        found: list[Found] = []
        while held := self._held:
            size = OVERHEAD + int.from_bytes(held[6:8]) if len(held) >= 8 else OVERHEAD
            unlikely = (len(held) > 2 and held[2] > Mode.REPORT) or size > OVERHEAD + MAX_DATA
            if held[0] != HEAD or unlikely or (final and len(held) < _HEADER.size):
                found += self._skip()
            elif len(held) >= size or final:
                found += self._take_noise() + self._take_frame(size)
            else:
                break
        return found

    def _take_frame(self, size: int) -> list[Found]:
        raw = bytes(self._held[:size])
        try:
            frame = Frame.parse(raw)
        except Malformed as error:
            # A good frame may begin inside it, so only its head is let go.
            news = not self._excused
            self._excused = max(self._excused, len(raw))
            self._skip()
            return [Damaged(raw[1], str(error))] if news else []
        del self._held[:size]
        self._excused = 0
        return [frame]

    def _skip(self) -> list[Found]:
        byte = self._held.pop(0)
        if self._excused:
            self._excused -= 1
        else:
            self._noise.append(byte)
        return self._take_noise() if len(self._noise) == _MAX_NOISE else []

    def _take_noise(self) -> list[Found]:
        noise, self._noise = bytes(self._noise), bytearray()
        return [Noise(noise)] if noise else []
