"""The generator's voice: payloads of a real codec's size that say which frame they are."""

from pathlib import Path
from typing import TextIO

from epdt.wire import rtp
from epdt.wire.errors import Malformed

LOSSES = "link-losses.txt"  # in a lab's folder

_BYTES_PER_20_MS = 6  # 2.4 kbit/s


def payload_bytes(ptime: int) -> int:
    return _BYTES_PER_20_MS * ptime // 20


def burst_frames(call: int, burst: int, count: int, ptime: int) -> list[bytes]:
    head, size = (call % 2**24).to_bytes(3) + bytes([burst]), payload_bytes(ptime)
    return [(head + index.to_bytes(2)).ljust(size, b"\0") for index in range(count)]


def record_if_voice(file: TextIO, datagram: bytes) -> None:
    """For the impairer, so that the link's losses can be told from the nodes'."""
    try:
        packet, _, _ = rtp.from_trunk(datagram)
    except Malformed:
        return
    print(packet[rtp.HEADER_BYTES :].hex(), file=file, flush=True)


def recorded(path: Path) -> set[bytes]:
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return set(map(bytes.fromhex, lines))
