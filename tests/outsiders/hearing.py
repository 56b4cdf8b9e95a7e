"""Tells whether a recording holds the built-in speech, after any codec and jitter buffer."""

import time
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epdt.media import audio
from soft_terminal import SPEECH
from tests.support.lab import PATIENCE

RECOGNISED = 0.78  # Codec 2 gives 0.96, and noise with the very same envelope 0.69

_HOP = 80  # samples: 10 ms
_WINDOW = 320
_BAND_EDGES = (8, 16, 24, 34, 46, 60, 78, 100, 130)  # in steps of 25 Hz
_PIECES = 7  # half a second each
_SLIP = 25  # hops that a jitter buffer may drop or add between two pieces


@cache
def speech():
    return audio.read(SPEECH)


def resampled(samples, rate, to):
    count = len(samples) * to // rate
    if rate == to or not count:
        return samples
    return np.fft.irfft(np.fft.rfft(samples), count) * to / rate


def likeness(samples):
    """Up to 1: how the loudness in each band follows the speech's, over the whole of it."""
    heard = _bands(np.pad(samples, audio.RATE // 2))
    pieces = np.array_split(_bands(speech()), _PIECES)
    total = np.zeros(len(heard))  # the best sum so far, by where its last piece ends
    for piece in pieces:
        near = sliding_window_view(np.pad(total, _SLIP), 2 * _SLIP + 1).max(axis=1)
        fits = _correlations(heard, piece)
        total = np.pad(near[: len(fits)] + fits, (len(piece) - 1, 0))
    return float(total.max()) / _PIECES


def is_speech(samples):
    """The very words, and loud enough to hear."""
    loud = np.abs(samples).max(initial=0) > np.abs(speech()).max() / 8
    return bool(loud) and likeness(samples) >= RECOGNISED


def wait_to_hear(recording, what):
    """`recording` gives the samples so far. It is asked seldom, since listening is costly."""
    deadline = time.monotonic() + PATIENCE
    while not is_speech(heard := recording()):
        assert time.monotonic() < deadline, f"{what}: the likeness is {likeness(heard):.2f}"
        time.sleep(0.3)


def has_note(samples, hertz):
    """Whether some 40 ms is that note and little else."""
    power = _spectra(np.pad(samples, _WINDOW))
    place = round(hertz * _WINDOW / audio.RATE)
    note = power[:, place - 2 : place + 3].sum(axis=1)
    return bool(np.any((note > 0.9 * power.sum(axis=1)) & (note > (100 * _WINDOW) ** 2)))


def _spectra(samples):
    frames = sliding_window_view(samples.astype(float), _WINDOW)[::_HOP]
    return np.abs(np.fft.rfft(frames * np.hanning(_WINDOW))) ** 2


def _bands(samples):
    return np.add.reduceat(_spectra(samples), _BAND_EDGES, axis=1)[:, :-1] ** 0.25


def _correlations(heard, piece):
    windows = sliding_window_view(heard, len(piece), axis=0)
    windows = windows - windows.mean(axis=2, keepdims=True)
    piece = (piece - piece.mean(axis=0)).T
    norms = np.sqrt(np.einsum("wbt,wbt->w", windows, windows) * np.sum(piece**2))
    return np.einsum("wbt,bt->w", windows, piece) / (norms + 1e-9)
