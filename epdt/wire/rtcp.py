"""The compound RTCP packet that we send (RFC 3550 section 6)."""

import struct
from typing import NamedTuple

_SENDER_REPORT, _RECEIVER_REPORT, _DESCRIPTION = 200, 201, 202
_CNAME = 1
_NTP_TO_UNIX = 2_208_988_800  # seconds from 1900 to 1970


class Sent(NamedTuple):
    """What a sender reports of itself."""

    unix_time: float
    timestamp: int  # the same instant on the RTP clock
    packets: int
    octets: int


def report(ssrc: int, cname: str, sent: Sent | None) -> bytes:
    """A sender's or else a receiver's report, with no reception blocks, and then our name."""
    if sent:
        ntp = int((sent.unix_time + _NTP_TO_UNIX) * 2**32) % 2**64
        counts = (count % 2**32 for count in sent[1:])
        first = _packet(_SENDER_REPORT, 0, ssrc, struct.pack("!QIII", ntp, *counts))
    else:
        first = _packet(_RECEIVER_REPORT, 0, ssrc, b"")
    name = cname.encode()
    item = bytes((_CNAME, len(name))) + name
    return first + _packet(_DESCRIPTION, 1, ssrc, item + bytes(4 - len(item) % 4))


def _packet(kind: int, count: int, ssrc: int, body: bytes) -> bytes:
    return struct.pack("!BBHI", 0x80 | count, kind, 1 + len(body) // 4, ssrc) + body
