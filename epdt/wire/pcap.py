"""A pcap file of Wireshark's exported PDUs.

Each frame names its dissector, so no port has to be a well-known one, and what came over TCP or
TLS needs no stream to be made up round it.
"""

import re
import struct
from collections.abc import Iterable
from ipaddress import IPv4Address
from typing import NamedTuple

MEDIA_TYPE = "application/vnd.tcpdump.pcap"

_UPPER_PDU = 252
HEADER = struct.pack("!IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 18, _UPPER_PDU)

_END, _DISSECTOR, _SOURCE, _DESTINATION = 0, 12, 20, 21
_PORT_TYPE, _SOURCE_PORT, _DESTINATION_PORT = 24, 25, 26
_TCP, _UDP = 2, 3

# What Wireshark would call malformed: three of the standard's own spellings, and a masked key.
_WIDE_COLON = re.compile(rb"(\n[\w-]{1,64})[ \t]{0,8}(?:\xef\xbc\x9a|\xa3\xba)")
_TOKEN = re.compile(rb"(\nAuthorization: ?token)=", re.I)
_SPACE_IN_SDP = re.compile(rb"(\n[a-z]=)( +)([^\r\n]*)")
_MASKED_KEY = re.compile(rb"(?<=inline:)\*+")


class Frame(NamedTuple):
    time: float
    protocol: str  # SIP, pSIP written as SIP, or TBCP
    transport: str
    source: tuple[str, int]
    destination: tuple[str, int]
    data: bytes
    malformed: bool = False

    @property
    def dissector(self) -> bytes:
        if self.protocol == "TBCP":
            return b"data" if self.malformed else b"rtcp"
        return b"data-text-lines" if self.malformed else b"sip"

    def __bytes__(self) -> bytes:
        tags = {
            _DISSECTOR: self.dissector + bytes(-len(self.dissector) % 4),
            _SOURCE: IPv4Address(self.source[0]).packed,
            _DESTINATION: IPv4Address(self.destination[0]).packed,
            _PORT_TYPE: (_UDP if self.transport == "UDP" else _TCP).to_bytes(4),
            _SOURCE_PORT: self.source[1].to_bytes(4),
            _DESTINATION_PORT: self.destination[1].to_bytes(4),
            _END: b"",
        }
        head = b"".join(struct.pack("!HH", tag, len(value)) + value for tag, value in tags.items())
        seconds, microseconds = divmod(round(self.time * 1e6), 1_000_000)
        data = _tidied(self.data) if self.dissector == b"sip" else self.data
        size = len(head) + len(data)
        return struct.pack("!IIII", seconds, microseconds, size, size) + head + data


def write(frames: Iterable[Frame]) -> bytes:
    return HEADER + b"".join(map(bytes, frames))


def _tidied(message: bytes) -> bytes:
    """The body keeps its length."""
    head, gap, body = message.partition(b"\r\n\r\n")
    head = _TOKEN.sub(rb"\1 =", _WIDE_COLON.sub(rb"\1:", head))
    if body.startswith(b"v="):
        body = _SPACE_IN_SDP.sub(rb"\1\3\2", body)
        body = _MASKED_KEY.sub(lambda key: b"A" * len(key[0]), body)
    return head + gap + body
