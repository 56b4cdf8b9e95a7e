"""Codec 2 at 2400 bit/s, which the simulated radios speak."""

import numpy as np
import pycodec2

from epdt.media.codecs.coder import Pcm, check_frames, packet_samples, pieces

FRAME_SAMPLES = 160  # 20 ms
FRAME_BYTES = 6
_BIT_RATE = 2400


class Decoder:
    def __init__(self) -> None:
        self._codec = pycodec2.Codec2(_BIT_RATE)

    def decode(self, payload: bytes) -> Pcm:
        check_frames(payload, FRAME_SAMPLES, FRAME_BYTES)
        return b"".join([self._codec.decode(frame) for frame in pieces(payload, FRAME_BYTES)])


class Encoder:
    def __init__(self, ptime: int) -> None:
        self._codec = pycodec2.Codec2(_BIT_RATE)
        self.samples = packet_samples(ptime, FRAME_SAMPLES, FRAME_BYTES)

    def encode(self, pcm: Pcm) -> bytes:
        # The library takes only an array that it could write to.
        frames = np.frombuffer(bytearray(pcm), np.int16).reshape(-1, FRAME_SAMPLES)
        return b"".join([self._codec.encode(frame) for frame in frames])
