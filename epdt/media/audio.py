"""Speech as samples: WAV files, and Codec 2, which the simulated radios speak."""

import wave
from collections.abc import Iterable
from pathlib import Path

import av
import numpy as np
from numpy.typing import NDArray

from epdt.media.codecs import codec2, coder
from epdt.wire.errors import SetupError

Samples = NDArray[np.int16]  # mono, at RATE

RATE = coder.RATE
FRAME_SAMPLES = codec2.FRAME_SAMPLES
MAX_CLIP_SECONDS = 600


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
    encoder = codec2.Encoder(ptime=20)
    padded = np.pad(samples, (0, -len(samples) % FRAME_SAMPLES))
    return [encoder.encode(frame.tobytes()) for frame in padded.reshape(-1, FRAME_SAMPLES)]


def decode(payloads: Iterable[bytes]) -> Samples:
    """A payload may hold several frames."""
    decoder = codec2.Decoder()
    frames = [
        decoder.decode(frame)
        for payload in payloads
        for frame in coder.pieces(payload, codec2.FRAME_BYTES)
        if len(frame) == codec2.FRAME_BYTES
    ]
    return np.frombuffer(bytearray().join(frames), np.int16)
