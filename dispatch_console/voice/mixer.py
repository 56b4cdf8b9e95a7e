"""What one page hears: its lines, each at its volume, and the cue tones."""

from collections.abc import Callable
from enum import Enum
from functools import cache

import numpy as np

from epdt.media.codecs.coder import SAMPLE_BYTES, SAMPLES_PER_MS, Pcm
from epdt.media.codecs.sound import level, note

FRAME_MS = 20
FRAME_SAMPLES = FRAME_MS * SAMPLES_PER_MS
SILENCE = bytes(FRAME_SAMPLES * SAMPLE_BYTES)

_FRAME_BYTES = len(SILENCE)
# In frames:
_CUSHION = 3  # the wait before a burst is played, which rides out jitter
_LATE = 8  # a backlog beyond this is worked off
_MAX_BACKLOG = 50
_SKIP_EVERY = 10  # of speech, when there is no pause to shorten

_PAUSE_DBFS = -45
_CEILING = 32000
_RECOVERY = 0.02  # of the limiter's gain, in each frame
_CUE_VOLUME = 0.5


class Cue(Enum):
    """Hz and ms. 0 Hz is a pause."""

    GRANTED = ((1000, 80),)
    DENIED = ((400, 120), (0, 60), (400, 120))
    RINGING = ((800, 200), (1000, 200), (800, 200), (1000, 200), (0, 2000))
    RINGING_THERE = ((450, 1000), (0, 4000))


@cache
def _sound_of(cue: Cue) -> Pcm:
    return b"".join(note(hertz, ms) for hertz, ms in cue.value)


class _JitterBuffer:
    def __init__(self) -> None:
        self._sound = bytearray()
        self._wait = _CUSHION
        self._since_skip = 0

    def put(self, sound: Pcm) -> None:
        self._sound += sound
        del self._sound[: -_MAX_BACKLOG * _FRAME_BYTES]

    def take(self) -> Pcm | None:
        """None once it has run dry."""
        if self._wait:
            self._wait -= 1
            return SILENCE
        frame = self._next()
        self._since_skip += 1
        late = len(self._sound) > _LATE * _FRAME_BYTES
        if late and (self._since_skip >= _SKIP_EVERY or level(frame) < _PAUSE_DBFS):
            frame, self._since_skip = self._next(), 0
        return frame or None

    def _next(self) -> Pcm:
        frame = bytes(self._sound[:_FRAME_BYTES])
        del self._sound[:_FRAME_BYTES]
        return frame


class Mixer:
    def __init__(self, volume_of: Callable[[str], float]) -> None:
        self._volume_of = volume_of
        self._buffers: dict[str, _JitterBuffer] = {}
        self._cue = b""
        self._ring: Cue | None = None
        self._ringing = b""
        self._gain = 1.0

    def put(self, target: str, sound: Pcm) -> None:
        if target not in self._buffers:
            self._buffers[target] = _JitterBuffer()
        self._buffers[target].put(sound)

    def play(self, cue: Cue) -> None:
        self._cue = _sound_of(cue)

    def ring(self, cue: Cue | None) -> None:
        """Play it again and again, until told None."""
        if cue is not self._ring:
            self._ring, self._ringing = cue, b""

    def clear(self) -> None:
        self._buffers.clear()
        self._cue = b""

    def mix(self) -> Pcm:
        """The next FRAME_MS of sound."""
        if self._ring and not self._ringing:
            self._ringing = _sound_of(self._ring)
        parts = [(cue[:_FRAME_BYTES], _CUE_VOLUME) for cue in (self._cue, self._ringing) if cue]
        self._cue, self._ringing = self._cue[_FRAME_BYTES:], self._ringing[_FRAME_BYTES:]
        for target, buffer in list(self._buffers.items()):
            if frame := buffer.take():
                parts.append((frame, self._volume_of(target)))
            else:
                del self._buffers[target]
        return self._sum(parts) if parts else SILENCE

    def _sum(self, parts: list[tuple[Pcm, float]]) -> Pcm:
        """Several loud talkers are turned down together, which is kinder than clipping."""
        total = np.zeros(FRAME_SAMPLES)
        for frame, volume in parts:
            samples = np.frombuffer(frame, np.int16)
            total[: len(samples)] += samples * float(volume)
        peak = max(1.0, float(np.abs(total).max()))
        self._gain = min(1.0, self._gain + _RECOVERY, _CEILING / peak)
        return (total * self._gain).astype(np.int16).tobytes()
