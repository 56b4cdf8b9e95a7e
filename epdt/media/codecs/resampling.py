"""Between 8 kHz and a multiple of it. Unlike FFmpeg's, each output has the exact length due."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from epdt.media.codecs.coder import RATE, Pcm

_SPAN = 32  # of the filter, in samples at RATE: a delay of 2 ms
_CUTOFF = 3750  # Hz


@cache
def _low_pass(factor: int) -> NDArray[np.float32]:
    length = _SPAN * factor
    time = (np.arange(length) - (length - 1) / 2) / (RATE * factor)
    taps = np.sinc(2 * _CUTOFF * time) * np.kaiser(length, 6)
    return np.asarray(taps / taps.sum(), np.float32)


def _rounded(samples: NDArray[np.float32]) -> Pcm:
    return np.minimum(np.maximum(np.rint(samples), -32768), 32767).astype(np.int16).tobytes()


class Down:
    def __init__(self, factor: int) -> None:
        self._factor = factor
        self._taps = _low_pass(factor)
        self._past: NDArray[np.float32] = np.zeros(len(self._taps) - factor, np.float32)

    def convert(self, wide: bytes) -> Pcm:
        samples = np.concatenate((self._past, np.frombuffer(wide, np.int16)), dtype=np.float32)
        count = (len(samples) - len(self._taps)) // self._factor + 1
        self._past = samples[count * self._factor :]
        # Overlapping rows over the same memory, so that only the samples kept are worked out.
        strides = (self._factor * samples.itemsize, samples.itemsize)
        windows = np.ndarray((count, len(self._taps)), np.float32, samples, 0, strides)
        return _rounded(np.einsum("ij,j->i", windows, self._taps))


class Up:
    def __init__(self, factor: int) -> None:
        self._factor = factor
        self._taps = _low_pass(factor) * np.float32(factor)
        self._past: NDArray[np.float32] = np.zeros(_SPAN - 1, np.float32)

    def convert(self, pcm: Pcm) -> bytes:
        samples = np.concatenate((self._past, np.frombuffer(pcm, np.int16)), dtype=np.float32)
        self._past = samples[1 - _SPAN :]
        wide = np.empty((len(samples) - _SPAN + 1, self._factor), np.float32)
        for phase in range(self._factor):
            wide[:, phase] = np.convolve(samples, self._taps[phase :: self._factor], "valid")
        return _rounded(wide)
