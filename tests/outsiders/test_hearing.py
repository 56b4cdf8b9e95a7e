"""The check on the phones' recordings must fail for anything but the speech."""

import numpy as np
import pytest

from epdt.media import audio
from tests.outsiders.hearing import has_note, is_speech, speech


def noise(count):
    return np.random.default_rng(0).normal(0, 1, count)


def envelope():
    return np.convolve(np.abs(speech()), np.ones(160) / 160, "same")


def test_the_speech_is_recognised_after_a_vocoder_and_a_slip_of_the_jitter_buffer():
    heard = audio.decode(audio.encode(speech()))
    assert is_speech(np.concatenate([np.zeros(9000), heard[:12000], np.zeros(800), heard[12000:]]))


WRONG = {
    "nothing": lambda: np.zeros(0),
    "silence": lambda: np.zeros(40000),
    "noise": lambda: 3000 * noise(200000),
    "noise with its envelope": lambda: envelope() * noise(len(speech())),
    "drowned": lambda: speech() + 3 * speech().std() * noise(len(speech())),
    "faint": lambda: speech() / 30,
    "backwards": lambda: speech()[::-1],
    "half": lambda: np.pad(speech()[:14000], (0, 20000)),
}


@pytest.mark.parametrize("name", WRONG)
def test_anything_else_is_not(name):
    samples = WRONG[name]()
    assert not is_speech(samples)
    assert not has_note(samples, 1200)
