"""Measuring and making sound."""

import math
from collections.abc import Sequence

import numpy as np

from epdt.media.codecs.coder import RATE, SAMPLES_PER_MS, Pcm

_FULL_SCALE = 32768
_TONE_PEAK = 8000  # -15 dBFS
_RAMP = 5 * SAMPLES_PER_MS  # a note that starts or stops at once clicks
_PERIODS = range(20, 121)  # of a voice, in samples: 400 Hz down to 67 Hz
_MATCHED = 40  # samples


def level(pcm: Pcm) -> float:
    """RMS about the mean, in dBFS: a square wave at full scale is 0."""
    samples = np.frombuffer(pcm, np.int16).astype(np.float64)
    count = len(samples)
    spread = count * float(samples @ samples) - float(samples.sum()) ** 2
    return 10 * math.log10(spread / (count * _FULL_SCALE) ** 2) if spread > 0 else -math.inf


def note(hertz: int, ms: int) -> Pcm:
    return _chord([hertz], ms)


def hummed_note(hertz: int, ms: int) -> Pcm:
    """Codec 2 all but mutes a pure tone. This is two octaves down, with a voice's overtones."""
    pitch = hertz / 4
    return _chord([pitch * number for number in range(1, 9) if pitch * number < RATE / 2], ms)


def _chord(pitches: Sequence[float], ms: int) -> Pcm:
    at = np.arange(ms * SAMPLES_PER_MS)
    envelope = np.minimum(1, np.minimum(at, at[::-1]) / _RAMP)
    waves = np.sin(2 * np.pi / RATE * np.outer(pitches, at))
    wave = _TONE_PEAK * envelope * waves.sum(axis=0) / math.sqrt(len(pitches))
    return bytes(wave.astype(np.int16).tobytes())


def continuation(pcm: Pcm, count: int, fade: int) -> Pcm:
    """`count` samples to stand for lost ones: the last pitch period, gone after `fade`."""
    needed = _PERIODS[-1] + _MATCHED
    past = np.frombuffer(pcm, np.int16)[-needed:].astype(np.float64)
    past = np.pad(past, (needed - len(past), 0))
    earlier = past[: -_PERIODS[0]]
    likeness = np.correlate(earlier, past[-_MATCHED:])
    energy = np.correlate(earlier**2, np.ones(_MATCHED))
    period = _PERIODS[-1] - int(np.argmax(likeness / np.sqrt(energy + 1)))
    gain = np.maximum(0, 1 - np.arange(count) / fade)
    return bytes((np.resize(past[-period:], count) * gain).astype(np.int16).tobytes())
