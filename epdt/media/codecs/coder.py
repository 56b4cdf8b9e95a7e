"""What every codec has in common."""

from typing import Protocol

from epdt.wire.errors import Malformed

Pcm = bytes  # mono int16 samples at RATE, in the machine's byte order

RATE = 8000
SAMPLES_PER_MS = RATE // 1000
SAMPLE_BYTES = 2
MAX_PACKET_MS = 400
MAX_PACKET_SAMPLES = MAX_PACKET_MS * SAMPLES_PER_MS
MAX_PAYLOAD_BYTES = 1280  # that we make: with SRTP's tag it still fits an Ethernet frame


class Decoder(Protocol):
    def decode(self, payload: bytes) -> Pcm:
        """Some sound, MAX_PACKET_MS at most. Raises Malformed."""


class Encoder(Protocol):
    samples: int  # in each packet

    def encode(self, pcm: Pcm) -> bytes:
        """The payload for exactly `samples` samples. Raises Malformed."""


def packet_samples(ptime: int, frame_samples: int, frame_bytes: int) -> int:
    """As many whole frames as fit in `ptime` ms and in a packet, and at least one."""
    frames = min(ptime, MAX_PACKET_MS) * SAMPLES_PER_MS // frame_samples
    return max(1, min(frames, MAX_PAYLOAD_BYTES // frame_bytes)) * frame_samples


def check_frames(payload: bytes, frame_samples: int, frame_bytes: int) -> None:
    frames, rest = divmod(len(payload), frame_bytes)
    if rest or not frames:
        raise Malformed(f"{len(payload)} bytes are not whole frames of {frame_bytes}")
    if frames * frame_samples > MAX_PACKET_SAMPLES:
        raise Malformed(f"{len(payload)} bytes hold more than {MAX_PACKET_MS} ms")


def pieces(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]
