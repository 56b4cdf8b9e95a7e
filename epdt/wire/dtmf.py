"""Keys as telephone events in RTP (RFC 4733)."""

from collections import deque
from typing import NamedTuple

from epdt.wire.errors import Malformed
from epdt.wire.rtp import Packet

KEYS = "0123456789*#ABCD"

_END = 0x80
_SEGMENT = 0xFFFF  # a key held for longer goes on under a new timestamp (section 2.5.1.3)
_REMEMBERED = 16


class _Report(NamedTuple):
    ssrc: int
    code: int
    timestamp: int
    sequence: int
    duration: int
    ended: bool


class Keypad:
    """Makes one key of the many packets that report it, whichever of them arrive."""

    def __init__(self) -> None:
        self._seen: deque[tuple[int, int, int]] = deque(maxlen=_REMEMBERED)
        self._latest: _Report | None = None

    def pressed(self, packet: Packet) -> str | None:
        """The key, if this packet is the first news of it."""
        payload = packet.payload
        if len(payload) < 4:
            raise Malformed(f"a telephone event needs 4 bytes, not {len(payload)}")
        duration, ended = int.from_bytes(payload[2:4]), bool(payload[1] & _END)
        report = _Report(
            packet.ssrc, payload[0], packet.timestamp, packet.sequence, duration, ended
        )
        event, latest = report[:3], self._latest
        known = event in self._seen
        if not known:
            self._seen.append(event)
        is_new = not known
        if latest and latest.ssrc == report.ssrc:
            if known and not 0 < (report.sequence - latest.sequence) % 0x10000 < 0x8000:
                return None
            if known:  # a phone that sends no voice may leave its timestamp standing
                is_new = packet.marker and latest.ended and not ended
            elif latest.code == report.code:
                is_new = packet.marker or not _prolongs(report, latest)
        self._latest = report
        return KEYS[report.code] if is_new and report.code < len(KEYS) else None


def _prolongs(report: _Report, latest: _Report) -> bool:
    later = (report.timestamp - latest.timestamp) % 2**32
    return not latest.ended and (later <= latest.duration or later == _SEGMENT)
