"""Speech as samples: WAV files, and Codec 2, which the simulated radios speak."""

import wave
from collections.abc import Iterable
from pathlib import Path

import av
import numpy as np
import pycodec2
from numpy.typing import NDArray

from epdt.wire.errors import SetupError

Samples = NDArray[np.int16]  # mono, at RATE

RATE = 8000
FRAME_SAMPLES = 160  # 20 ms
MAX_CLIP_SECONDS = 600
_BIT_RATE = 2400
_FRAME_BYTES = 6


def read(path: Path) -> Samples:
    """Read a WAV file of any rate, depth and number of channels."""
    resampler = av.AudioResampler("s16", "mono", RATE)
    pieces, count = [], 0
    try:
        with (
            path.open("rb") as file,
            # Windows writes a title or an artist in its own code page.
            av.open(file, "r", format="wav", metadata_errors="ignore") as container,
        ):
            for frame in container.decode(audio=0):
                pieces += resampler.resample(frame)
                count += frame.samples * RATE // frame.sample_rate
                if count > MAX_CLIP_SECONDS * RATE:
                    raise SetupError(f"{path}: longer than {MAX_CLIP_SECONDS} s")
        pieces += resampler.resample(None)
    except (av.FFmpegError, IndexError):
        raise SetupError(f"{path}: not a WAV file that can be read") from None
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
    if not pieces:
        raise SetupError(f"{path}: the file holds no sound")
    return np.concatenate([piece.to_ndarray()[0] for piece in pieces]).astype(np.int16)


def write(path: Path, samples: Samples) -> None:
    with path.open("wb") as raw, wave.open(raw, "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(samples.astype("<i2").tobytes())


def encode(samples: Samples) -> list[bytes]:
    """A Codec 2 frame for each 20 ms. The last is filled with silence."""
    codec = pycodec2.Codec2(_BIT_RATE)
    padded = np.pad(samples, (0, -len(samples) % FRAME_SAMPLES))
    return [bytes(codec.encode(frame)) for frame in padded.reshape(-1, FRAME_SAMPLES)]


def decode(payloads: Iterable[bytes]) -> Samples:
    """A payload may hold several frames."""
    codec = pycodec2.Codec2(_BIT_RATE)
    frames = [
        codec.decode(payload[at : at + _FRAME_BYTES])
        for payload in payloads
        for at in range(0, len(payload) - _FRAME_BYTES + 1, _FRAME_BYTES)
    ]
    return np.concatenate([np.zeros(0, np.int16), *frames])
