"""One unbroken RTP stream, made of the packets of one talker after another."""

import secrets
import struct
from math import inf

from epdt.wire import rtp

_HEADER = struct.Struct("!BBHII")
_MARKER = 0x80
_GAP_SECONDS = 0.25  # a longer silence is a pause, and not jitter
_MAX_STEP = 50  # a longer jump in sequence is neither loss nor reordering
_USUAL_FRAME, _LONGEST_FRAME = 0.02, 0.12  # seconds


class Continuity:
    """A run of one talker's packets is shifted as a whole, so its losses and order are kept."""

    def __init__(self) -> None:
        self.ssrc = secrets.randbits(32)
        self.packets = self.octets = 0
        self.sent_at = -inf
        self._payload_type = self._rate = 0
        self._origin = (0.0, 0)  # a time, and what our RTP clock read then
        self._talker = -1
        self._run = 0  # how far the sequence has come since the run began
        self._frame = 0  # the newest packet's likely length on the RTP clock
        # The newest packet, as the talker numbered it and as we did. SRTP cannot tell a wrap
        # that comes before the first packet heard, so we start well short of one.
        self._their_sequence = self._their_timestamp = 0
        self._sequence, self._timestamp = secrets.randbits(15), secrets.randbits(31)

    def use(self, payload_type: int, rate: int, time: float) -> None:
        self._payload_type = payload_type
        if rate != self._rate:
            # At first the clock is set a second on, to clear the packet that never was.
            self._origin = (time, self.clock(time) if self._rate else self._timestamp + rate)
            self._rate, self._talker = rate, -1

    def clock(self, time: float) -> int:
        since, reading = self._origin
        return (reading + round((time - since) * self._rate)) & 0xFFFFFFFF

    def renumbered(self, packet: bytes, time: float) -> bytes | None:
        """None for a packet whose place in our sequence is already taken."""
        _, second, sequence, timestamp, talker = _HEADER.unpack_from(packet)
        marker = second & _MARKER
        step = (sequence - self._their_sequence + 0x8000 & 0xFFFF) - 0x8000
        ticks = (timestamp - self._their_timestamp + 0x80000000 & 0xFFFFFFFF) - 0x80000000
        same_run = talker == self._talker and time - self.sent_at < _GAP_SECONDS
        if same_run and -_MAX_STEP <= step <= 0:
            if step == 0 or -step > self._run:
                return None
            sequence, timestamp = self._sequence + step & 0xFFFF, self._timestamp + ticks
        else:
            if same_run and 0 < step <= _MAX_STEP and 0 < ticks <= self._rate and not marker:
                self._run += step
                self._frame = ticks // step
            else:
                marker, step, ticks = _MARKER, 1, self._pause(time)
                self._talker, self._run, self._frame = talker, 0, 0
            self._their_sequence, self._their_timestamp, self.sent_at = sequence, timestamp, time
            self._sequence = sequence = self._sequence + step & 0xFFFF
            self._timestamp = timestamp = self._timestamp + ticks & 0xFFFFFFFF
        self.packets += 1
        self.octets += len(packet) - rtp.HEADER_BYTES
        second = marker | self._payload_type
        header = _HEADER.pack(rtp.PLAIN, second, sequence, timestamp & 0xFFFFFFFF, self.ssrc)
        return header + packet[rtp.HEADER_BYTES :]

    def _pause(self, time: float) -> int:
        """A run starts at the true time, unless that would overlap the packet before it."""
        behind = (self.clock(time) - self._timestamp) & 0xFFFFFFFF
        is_ahead = behind >= 2**31 and (time - self.sent_at) * self._rate < 2**30
        frame = min(self._frame or _USUAL_FRAME * self._rate, _LONGEST_FRAME * self._rate)
        return max(0 if is_ahead else behind, round(frame))
