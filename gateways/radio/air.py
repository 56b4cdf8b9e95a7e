"""Sound for the simulators' radios."""

from collections import deque
from collections.abc import Callable

from epdt.media.codecs.coder import Pcm, pieces
from epdt.media.codecs.sound import hummed_note
from epdt.net.timer import Timer, now
from gateways.radio.line import FRAME_BYTES, FRAME_SECONDS, Line

_TUNE = (520, 660, 780, 660)  # Hz
_NOTE_MS = 250


def speech(seconds: float) -> Pcm:
    """A hummed tune, which a vocoder takes for a voice."""
    size = round(seconds / FRAME_SECONDS) * FRAME_BYTES
    tune = b"".join(hummed_note(hertz, _NOTE_MS) for hertz in _TUNE)
    return (tune * (size // len(tune) + 1))[:size]


class Speaker:
    """Plays into a line in real time. Each frame leaves as it ends."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._frames: deque[Pcm] = deque()
        self._then: Callable[[], None] = lambda: None
        self._due = 0.0
        self._timer = Timer(self._play)

    @property
    def speaking(self) -> bool:
        return self._timer.running

    def say(self, pcm: Pcm, then: Callable[[], None]) -> None:
        """In place of whatever is being said."""
        self._frames, self._then = deque(pieces(pcm, FRAME_BYTES)), then
        self._due = now() + FRAME_SECONDS
        self._timer.start(FRAME_SECONDS)

    def stop(self) -> None:
        """Without calling back."""
        self._timer.stop()

    def _play(self) -> None:
        if self._frames:
            self._line.play(self._frames.popleft())
        if self._frames:
            self._due += FRAME_SECONDS
            self._timer.start(self._due - now())
        else:
            self._then()
