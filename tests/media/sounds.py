"""Sound to put through a codec, and measures of what comes out."""

from functools import cache
from pathlib import Path

import numpy as np

import soft_terminal
from epdt.media import audio
from epdt.media.codecs.catalogue import Codecs
from epdt.wire.codecs import codec_named
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet
from tests.support.programs import unavailable

CODECS = Codecs()
NAMED = {
    **{name: codec_named(name) for name in ("PCMA", "PCMU", "AMR", "CODEC2")},
    "G722": Codec.of(9, "G722/8000"),
    "OPUS": Codec.of(107, "opus/48000/2", "useinbandfec=1"),
    "AMR-aligned": Codec.of(102, "AMR/8000", "octet-align=1"),
}
WAVEFORM = [name for name in NAMED if name != "CODEC2"]  # those that can carry a tone
SSRC = 0x5EED


def named(name):
    if name.startswith("AMR") and NAMED[name] not in CODECS:
        unavailable("libopencore-amrnb is not installed")
    return NAMED[name]


def sine(hertz, ms, rate=8000):
    return (8000 * np.sin(2 * np.pi * hertz / rate * np.arange(ms * rate // 1000))).astype(np.int16)


@cache
def speech():
    return audio.read(Path(soft_terminal.__file__).with_name("speech.wav"))


def encoded(codec, samples, ptime=20, codecs=CODECS):
    encoder = codecs.encoder(codec, ptime)
    padded = np.pad(samples, (0, -len(samples) % encoder.samples))
    return [encoder.encode(frame.tobytes()) for frame in padded.reshape(-1, encoder.samples)]


def decoded(codec, payloads, codecs=CODECS):
    return np.frombuffer(b"".join(map(codecs.decoder(codec).decode, payloads)), np.int16)


def stream(codec, payloads, ptime=20, sequence=0, timestamp=0, ssrc=SSRC):
    step = codec.rate * ptime // 1000
    return [
        Packet(codec.payload_type, (sequence + n) % 2**16, (timestamp + n * step) % 2**32, ssrc, p)
        for n, p in enumerate(payloads)
    ]


def level(samples):
    return 20 * np.log10(np.std(samples) / 32768 + 1e-9)


def _spectrum(samples, rate=8000):
    power = np.abs(np.fft.rfft(samples * np.hanning(len(samples)))) ** 2
    return np.fft.rfftfreq(len(samples), 1 / rate), power


def pitch(samples, rate=8000):
    frequencies, power = _spectrum(samples, rate)
    return frequencies[power.argmax()]


def purity(samples, hertz):
    """The share of the power that is at this pitch."""
    frequencies, power = _spectrum(samples)
    return power[np.abs(frequencies - hertz) < 30].sum() / power.sum()


def likeness(spoken, heard):
    """The correlation of the two envelopes, at the best delay up to 60 ms."""
    size = (min(len(spoken), len(heard)) - 480) // 160 * 160

    def envelope(samples):
        return samples[:size].reshape(-1, 160).std(axis=1)

    delays = range(0, 481, 40)
    return max(np.corrcoef(envelope(spoken), envelope(heard[at:]))[0, 1] for at in delays)
