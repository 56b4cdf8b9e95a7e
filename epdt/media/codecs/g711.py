"""G.711, by tables."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from epdt.media.codecs.coder import Pcm, check_frames, packet_samples

_FRAME = 80  # 10 ms, the step of a packet's length


def _a_law() -> NDArray[np.int16]:
    code = np.arange(256, dtype=np.int64) ^ 0x55
    segment, step = code >> 4 & 7, code & 15
    size = np.where(segment, (step * 8 + 132) << segment, step * 16 + 8)
    return np.asarray(np.where(code & 0x80, size, -size), np.int16)


def _mu_law() -> NDArray[np.int16]:
    code = np.arange(256, dtype=np.int64) ^ 0xFF
    segment, step = code >> 4 & 7, code & 15
    size = ((step * 8 + 132) << segment) - 132
    return np.asarray(np.where(code & 0x80, -size, size), np.int16)


@cache
def _tables(name: str) -> tuple[NDArray[np.int16], NDArray[np.uint8]]:
    """The sample for each code, and the nearest code for each sample read as unsigned."""
    levels = _a_law() if name == "PCMA" else _mu_law()
    rising = np.argsort(levels, kind="stable")
    borders = (levels[rising][:-1].astype(np.int32) + levels[rising][1:]) // 2
    samples = np.arange(2**16, dtype=np.uint16).view(np.int16)
    codes = rising[np.searchsorted(borders, samples, side="right")]
    return levels, codes.astype(np.uint8)


class Decoder:
    def __init__(self, name: str) -> None:
        self._levels, _ = _tables(name)

    def decode(self, payload: bytes) -> Pcm:
        check_frames(payload, 1, 1)
        return self._levels.take(np.frombuffer(payload, np.uint8)).tobytes()


class Encoder:
    def __init__(self, name: str, ptime: int) -> None:
        _, self._codes = _tables(name)
        self.samples = packet_samples(ptime, _FRAME, _FRAME)

    def encode(self, pcm: Pcm) -> bytes:
        return self._codes.take(np.frombuffer(pcm, np.uint16)).tobytes()
