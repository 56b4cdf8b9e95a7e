"""A page's talk key, which is down only for as long as the page keeps saying so."""

from collections.abc import Callable

from dispatch_console.voice.errors import VoiceError
from dispatch_console.voice.transmission import Transmission
from epdt.media.codecs.coder import Pcm
from epdt.net.timer import Timer

# The page speaks up once a beat. Beats are counted, so that a stall of ours is not blamed on it.
_BEAT_SECONDS = 0.2
_MAX_MISSED = 10  # a busy page can stall for a second, and its talker must not be cut off
_TAIL_SECONDS = 0.15  # the key-up overtakes the last of the voice, which is buffered on its way


class Key:
    """The page numbers its presses, so that a late or repeated word cannot bring one back."""

    def __init__(
        self,
        start: Callable[[str], list[Transmission]],
        changed: Callable[[], None],
        failed: Callable[[VoiceError], None],
    ) -> None:
        self.transmissions: list[Transmission] = []
        self._start = start
        self._changed = changed
        self._failed = failed
        self._press = self._missed = 0
        self._watch = Timer(self._beat)
        self._tail = Timer(self._finish)

    @property
    def targets(self) -> frozenset[str]:
        down = self.transmissions if self._watch.running else ()
        return frozenset(each.target for each in down if not each.finished)

    def down(self, press: int, target: str) -> None:
        """An empty target stands for those that are selected."""
        if press > self._press:
            self._finish()
            self._press = press
            self._heard()
            self.transmissions = self._start(target)
            self._changed()
        elif press == self._press and self._watch.running:
            self._heard()

    def up(self, press: int) -> None:
        if press >= self._press and self._watch.running:
            self._watch.stop()
            self._tail.start(_TAIL_SECONDS)
            self._changed()
        self._press = max(press, self._press)

    def speak(self, sound: Pcm) -> None:
        for transmission in self.transmissions:
            transmission.put(sound)

    def reset(self) -> None:
        """The page has gone. The next one numbers its presses afresh."""
        self._abort()
        self._press = 0

    def _finish(self) -> None:
        self._tail.stop()
        for transmission in self.transmissions:
            transmission.finish()
        self.transmissions = []

    def _abort(self) -> None:
        self._watch.stop()
        for transmission in self.transmissions:
            transmission.abort()
        self._finish()
        self._changed()

    def _heard(self) -> None:
        self._missed = 0
        self._watch.start(_BEAT_SECONDS)

    def _beat(self) -> None:
        self._missed += 1
        if self._missed < _MAX_MISSED:
            self._watch.start(_BEAT_SECONDS)
            return
        if any(not each.finished for each in self.transmissions):
            self._failed(
                VoiceError(
                    "The floor was released because the page fell silent",
                    "与页面的连接中断，话权已释放",
                )
            )
        self._abort()
