"""What a page hears, frame by frame."""

import numpy as np

from dispatch_console.voice.mixer import Mixer
from tests.media.sounds import purity, sine

FRAMES = [frame.tobytes() for frame in sine(400, 20_000).reshape(-1, 160)]


def samples(frames):
    return np.frombuffer(b"".join(frames), np.int16)


def test_jitter_within_the_cushion_leaves_no_gap():
    mixer, played = Mixer(lambda target: 1), []
    for at in range(0, 90, 3):
        for frame in FRAMES[at : at + 3]:
            mixer.put("a", frame)
        played += [mixer.mix() for _ in range(3)]
    assert played[3:] == FRAMES[:87]


def test_a_backlog_is_worked_off_and_a_fast_sender_builds_none():
    mixer = Mixer(lambda target: 1)
    mixer.put("a", b"".join(FRAMES[:500]))
    for number, frame in enumerate(FRAMES):
        mixer.put("a", frame * (2 if number % 50 == 0 else 1))
        mixer.mix()
    left = [samples([mixer.mix()]).any() for _ in range(50)]
    assert 0 < sum(left) <= 9


def test_many_loud_talkers_are_turned_down_and_not_clipped():
    mixer = Mixer(lambda target: 1)
    for target in "abcdefgh":
        mixer.put(target, b"".join(FRAMES[:8]))
    played = samples([mixer.mix() for _ in range(11)][3:])
    assert 31000 < played.max() <= 32000
    assert purity(played, 400) > 0.999
