"""G.722 at 64 kbit/s. It samples at 16 kHz, though its RTP clock is 8000 (RFC 3551 4.5.2)."""

from epdt.media.codecs.coder import RATE, Pcm, check_frames, packet_samples
from epdt.media.codecs.ffmpeg import Decoding, Encoding
from epdt.media.codecs.resampling import Down, Up

_FACTOR = 2
_FRAME = 80  # 10 ms, the step of a packet's length


class Decoder:
    def __init__(self) -> None:
        self._decoding = Decoding("g722", RATE * _FACTOR)
        self._down = Down(_FACTOR)

    def decode(self, payload: bytes) -> Pcm:
        check_frames(payload, 1, 1)
        return self._down.convert(self._decoding.decode(payload))


class Encoder:
    def __init__(self, ptime: int) -> None:
        self.samples = packet_samples(ptime, _FRAME, _FRAME)
        options = {"frame_size": str(self.samples * _FACTOR)}
        self._encoding = Encoding("g722", RATE * _FACTOR, options)
        self._up = Up(_FACTOR)

    def encode(self, pcm: Pcm) -> bytes:
        return self._encoding.encode(self._up.convert(pcm))
