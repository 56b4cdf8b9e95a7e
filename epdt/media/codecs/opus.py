"""Opus (RFC 7587). We take any bandwidth, stereo too, and send narrowband mono."""

from epdt.media.codecs.coder import RATE, SAMPLES_PER_MS, Pcm
from epdt.media.codecs.ffmpeg import Decoding, Encoding
from epdt.media.codecs.resampling import Down

_DECODED_RATE = 48000  # FFmpeg offers no other
_PACKET_MS = (10, 20, 40, 60, 80, 100, 120)
# Complexity 3 takes about two thirds of the time of the default, 10.
_OPTIONS = {"application": "voip", "b": "20000", "compression_level": "3"}


class Decoder:
    def __init__(self) -> None:
        self._decoding = Decoding("libopus", _DECODED_RATE)
        self._down = Down(_DECODED_RATE // RATE)

    def decode(self, payload: bytes) -> Pcm:
        """The library refuses a packet of more than 120 ms (RFC 6716 3.4)."""
        return self._down.convert(self._decoding.decode(payload))


class Encoder:
    def __init__(self, ptime: int) -> None:
        ms = max((ms for ms in _PACKET_MS if ms <= ptime), default=_PACKET_MS[0])
        self.samples = ms * SAMPLES_PER_MS
        self._encoding = Encoding("libopus", RATE, {**_OPTIONS, "frame_duration": str(ms)})

    def encode(self, pcm: Pcm) -> bytes:
        return self._encoding.encode(pcm)
