"""RTP packets (RFC 3550 5.1), and the header extension that they carry on a trunk."""

from __future__ import annotations

import struct
from dataclasses import dataclass

from epdt.wire.errors import Malformed

HEADER_BYTES = 12
MAX_BYTES = 1400  # that we relay
PLAIN = 0x80  # the first byte with version 2 and no padding, extension or CSRC

_HEADER = struct.Struct("!BBHII")
_PADDING, _EXTENSION, _CSRC_COUNT, _MARKER = 0x20, 0x10, 0x0F, 0x80
_UNSET_SSRC = bytes(4)  # which many peers may share
_MAX_DROPOUT = 3000  # packets (RFC 3550 A.1)

# RFC 8285, two words: element 1 is the leg's channel, element 2 the voice's age in ms.
_TRUNK = struct.Struct("!B11s5sIBH")  # with the fixed header in front
_TRUNK_BYTES = _TRUNK.size
_PREFIX = b"\xbe\xde\x00\x02\x13"
_AGE_ELEMENT = 0x21
_EXTENDED = PLAIN | _EXTENSION


@dataclass(slots=True)
class Packet:
    payload_type: int
    sequence: int
    timestamp: int
    ssrc: int
    payload: bytes
    marker: bool = False

    @classmethod
    def parse(cls, data: bytes) -> Packet:
        """Contributing sources, the header extension and padding are checked, then left out."""
        if len(data) < HEADER_BYTES:
            raise Malformed(f"an RTP packet needs {HEADER_BYTES} bytes, not {len(data)}")
        first, second, sequence, timestamp, ssrc = _HEADER.unpack_from(data)
        if first == PLAIN:
            return cls(second & 0x7F, sequence, timestamp, ssrc, data[HEADER_BYTES:], second > 0x7F)
        if first >> 6 != 2:
            raise Malformed(f"RTP version {first >> 6} is not 2")
        start = HEADER_BYTES + 4 * (first & _CSRC_COUNT)
        if first & _EXTENSION:
            start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
        end = len(data) - (data[-1] if first & _PADDING else 0)
        if start > end:
            raise Malformed("RTP header and padding are longer than the packet")
        marker = bool(second & _MARKER)
        return cls(second & ~_MARKER, sequence, timestamp, ssrc, data[start:end], marker)

    def __bytes__(self) -> bytes:
        second = self.payload_type | (_MARKER if self.marker else 0)
        return _HEADER.pack(PLAIN, second, self.sequence, self.timestamp, self.ssrc) + self.payload


def is_rtcp(data: bytes) -> bool:
    """Tell RTCP from RTP on a shared port (RFC 5761 section 4)."""
    return len(data) >= 8 and data[0] >> 6 == 2 and 192 <= data[1] <= 223


def is_keepalive(data: bytes) -> bool:
    """Something too short to be RTP, or STUN (RFC 6263, RFC 5389)."""
    return len(data) <= 4 or (data[0] < 2 and data[4:8] == b"\x21\x12\xa4\x42")


def sequence_of(packet: bytes) -> int:
    return packet[2] << 8 | packet[3]


def source_of(data: bytes) -> bytes | None:
    """The SSRC of RTP or RTCP, which SRTP leaves in the clear. None for anything else."""
    if is_rtcp(data):
        return data[4:8]
    return data[8:12] if len(data) >= HEADER_BYTES and data[0] >> 6 == 2 else None


def continues(earlier: bytes, data: bytes) -> bool:
    """Whether a packet could be a later one of the same stream."""
    source = source_of(data)
    if source in (None, _UNSET_SSRC) or source != source_of(earlier):
        return False
    if any(is_rtcp(packet) or len(packet) == HEADER_BYTES for packet in (earlier, data)):
        return True  # a report has no sequence number, and a keep-alive's may be anything
    return 0 < (sequence_of(data) - sequence_of(earlier)) % 0x10000 < _MAX_DROPOUT


def retyped(packet: bytes, payload_type: int) -> bytes:
    second = packet[1] & _MARKER | payload_type
    return packet if second == packet[1] else bytes((packet[0], second)) + packet[2:]


def to_trunk(packet: bytes, channel: int, age_ms: int) -> bytes:
    """Add the trunk's extension to a plain packet."""
    age_ms = age_ms if age_ms < 0xFFFF else 0xFFFF
    head = _TRUNK.pack(_EXTENDED, packet[1:HEADER_BYTES], _PREFIX, channel, _AGE_ELEMENT, age_ms)
    return head + packet[HEADER_BYTES:]


def from_trunk(data: bytes) -> tuple[bytes, int, int]:
    """The plain packet, its channel and its age in ms."""
    if len(data) < _TRUNK_BYTES or data[0] != _EXTENDED:
        raise Malformed("not RTP with a header extension")
    _, header, prefix, channel, element, age_ms = _TRUNK.unpack_from(data)
    if prefix != _PREFIX or element != _AGE_ELEMENT:
        raise Malformed("not the trunk's RTP header extension")
    return b"\x80" + header + data[_TRUNK_BYTES:], channel, age_ms
