"""Recorded packets, put back in time and turned into sound or into a file for other tools."""

import io
import struct
import wave
from collections.abc import Callable, Iterable
from contextlib import suppress

from epdt.media.codecs.coder import RATE, SAMPLE_BYTES, SAMPLES_PER_MS, Decoder, Pcm
from epdt.wire.errors import Malformed
from epdt.wire.rtp import Packet

Timed = tuple[int, bytes]  # ms from the burst's beginning, and an RTP packet

# In samples:
_MIN_GAP = 2 * SAMPLES_PER_MS  # less is a sender's unsteady clock
_MAX_STRAY = 5 * RATE  # of a timestamp from our own clock. More is a jump, not a delay.
_MAX_BURST = 300 * RATE  # whatever its timestamps claim
_MAX_PAUSE = RATE  # between the bursts of a call

_BYTES_AT_ONCE = 1 << 17
_PCAP = struct.pack("!IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, 101)  # of raw IP
_IP_AND_UDP = struct.Struct("!HHIHHIIHHHH")
_TTL_AND_UDP, _LOOPBACK, _PORT = 0x4011, 0x7F000001, 5004
_IP_SUM = 0x4500 + _TTL_AND_UDP + 2 * _LOOPBACK


def in_order(
    recorded: Iterable[Timed], rate: int, rest: Callable[[], None]
) -> list[tuple[int, bytes]]:
    """Each payload once, with the sample at which its timestamp places it."""
    placed: dict[tuple[int, int, int], tuple[int, bytes]] = {}
    last: Packet | None = None
    position = last_arrival = latest = 0.0
    for ms, data in recorded:
        rest()
        try:
            packet = Packet.parse(data)
        except Malformed:
            continue
        if (key := (packet.ssrc, packet.sequence, packet.timestamp)) in placed:
            continue
        arrival = ms * SAMPLES_PER_MS
        if last:
            ticks = (packet.timestamp - last.timestamp + 2**31) % 2**32 - 2**31
            step, waited = ticks * RATE / (rate or RATE), arrival - last_arrival
            steady = packet.ssrc == last.ssrc and abs(step - waited) <= _MAX_STRAY
            position = position + step if steady else latest + max(0, waited)
        placed[key] = (round(position), packet.payload)
        last, last_arrival, latest = packet, arrival, max(latest, position)
    ordered = sorted(placed.values(), key=lambda each: each[0])
    return [(at - ordered[0][0], payload) for at, payload in ordered]


def decoded(placed: Iterable[tuple[int, bytes]], decoder: Decoder, rest: Callable[[], None]) -> Pcm:
    """What was lost, or cannot be decoded, is silence of the same length."""
    sound = bytearray()
    for position, payload in placed:
        length = len(sound) // SAMPLE_BYTES
        if max(position, length) >= _MAX_BURST:
            break
        if position - length >= _MIN_GAP:
            sound += bytes((position - length) * SAMPLE_BYTES)
        with suppress(Malformed):
            sound += decoder.decode(payload)
        rest()
    return bytes(sound)


class Mix:
    """A call's bursts, given in the order of their beginnings. Long pauses are cut short."""

    def __init__(self) -> None:
        self.sound = bytearray()
        self._zero: float | None = None  # the time for which the first sample stands

    @property
    def seconds(self) -> float:
        return len(self.sound) / SAMPLE_BYTES / RATE

    def add(self, began: float, pcm: Pcm, *, together: bool) -> None:
        """Unless its talkers speak `together`, a burst waits for the end of the one before."""
        length = len(self.sound) // SAMPLE_BYTES
        start = 0 if self._zero is None else max(0, round((began - self._zero) * RATE))
        start = min(start if together else max(start, length), length + _MAX_PAUSE)
        self._zero = began - start / RATE
        at = start * SAMPLE_BYTES
        self.sound += bytes(max(0, at - len(self.sound)))
        shared = min(len(pcm), len(self.sound) - at)
        for first in range(0, shared, _BYTES_AT_ONCE):
            last = min(shared, first + _BYTES_AT_ONCE)
            there = slice(at + first, at + last)
            self.sound[there] = _sum(bytes(self.sound[there]), pcm[first:last])
        self.sound += pcm[shared:]


def _sum(one: Pcm, other: Pcm) -> Pcm:
    import numpy as np  # slow to load

    total = np.frombuffer(one, np.int16).astype(np.int32) + np.frombuffer(other, np.int16)
    return bytes(total.clip(-32768, 32767).astype(np.int16).tobytes())


def wav(pcm: bytearray, rest: Callable[[], None]) -> bytes:
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((1, SAMPLE_BYTES, RATE, 0, "NONE", ""))
        for first in range(0, len(pcm), _BYTES_AT_ONCE):
            writer.writeframesraw(pcm[first : first + _BYTES_AT_ONCE])
            rest()
    return file.getvalue()


def capture(began: float, recorded: Iterable[Timed], rest: Callable[[], None]) -> bytes:
    """The packets as they came, in a pcap file. Their addresses are not recorded."""
    frames = [_PCAP]
    for ms, packet in recorded:
        size = _IP_AND_UDP.size + len(packet)
        stamp = struct.pack("!IIII", *divmod(round(began * 1e6) + 1000 * ms, 10**6), size, size)
        checksum = 0xFFFF - (_IP_SUM + size) % 0xFFFF
        ip = (0x4500, size, 0, _TTL_AND_UDP, checksum, _LOOPBACK, _LOOPBACK)
        frames += (stamp, _IP_AND_UDP.pack(*ip, _PORT, _PORT, 8 + len(packet), 0), packet)
        rest()
    return b"".join(frames)
