import re
import struct
import wave

import numpy as np
import pytest

from epdt.media import audio
from soft_terminal import SPEECH
from tests.support.lab import complaint, epdt

HEARD = ("heard-by-radio.wav", "heard-by-terminal.wav")


def samples(path):
    with wave.open(str(path)) as file:
        assert file.getparams()[:3] == (1, 2, 8000)
        return np.frombuffer(file.readframes(file.getnframes()), "<i2").astype(float)


def envelope(sound):
    """The loudness of each 20 ms. A vocoder keeps this, though not the waveform."""
    frames = sound[: len(sound) // 160 * 160].reshape(-1, 160)
    return np.sqrt((frames**2).mean(axis=1))


def assert_sounds_like(heard, spoken):
    heard, spoken = envelope(heard), envelope(spoken)
    assert abs(len(heard) - len(spoken)) <= 1
    size = len(spoken) - 3
    likeness = (np.corrcoef(heard[lag : lag + size], spoken[:size])[0, 1] for lag in range(3))
    assert max(likeness) > 0.85
    assert 0.5 < heard.mean() / spoken.mean() < 2


def test_the_demo_times_a_call_and_the_voice_arrives(tmp_path):
    result = epdt("demo", cwd=tmp_path, env={"EPDT_DATA_DIR": "mine", "EPDT_SIP__PORT": "1"})
    assert not (tmp_path / "mine").exists()
    assert (result.returncode, result.stderr) == (0, "")
    for what in ("Call set-up", "Floor request", "Voice transfer"):
        assert re.search(rf"^{what} +\d+\.\d ms", result.stdout, re.M)
    for name in HEARD:
        assert_sounds_like(samples(tmp_path / "epdt-demo" / name), samples(SPEECH))


def test_the_demo_speaks_a_stereo_file_of_another_rate(tmp_path):
    speech = samples(SPEECH)[:9600]
    faster = np.interp(np.arange(0, len(speech), 8000 / 44100), np.arange(len(speech)), speech)
    with wave.open(str(tmp_path / "mine.wav"), "wb") as file:
        file.setparams((2, 2, 44100, 0, "NONE", ""))
        file.writeframes(faster.repeat(2).astype("<i2").tobytes())
    result = epdt("demo", "--wav", "mine.wav", "--out", "out", cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    for name in HEARD:
        assert_sounds_like(samples(tmp_path / "out" / name), speech)


def test_a_wav_file_with_a_title_in_gbk_is_read(tmp_path):
    def chunk(name, data):
        return name + struct.pack("<I", len(data)) + data

    title = chunk(b"LIST", b"INFO" + chunk(b"INAM", "录音".encode("gbk") + bytes(2)))
    (tmp_path / "titled.wav").write_bytes(chunk(b"RIFF", SPEECH.read_bytes()[8:] + title))
    assert np.array_equal(audio.read(tmp_path / "titled.wav"), samples(SPEECH))


@pytest.mark.parametrize(
    ("content", "why"), [(b"plain text", "not a WAV file"), (None, "No such file")]
)
def test_what_is_not_a_wav_file_is_refused(tmp_path, content, why):
    if content:
        (tmp_path / "mine.wav").write_bytes(content)
    assert f"mine.wav: {why}" in complaint(epdt("demo", "--wav", "mine.wav", cwd=tmp_path))
