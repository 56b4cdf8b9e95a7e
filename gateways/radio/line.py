"""The donor's analogue line: mono, 16 bits, 8,000 samples a second."""

import asyncio
from collections.abc import Callable
from typing import Protocol

from epdt.media.codecs.coder import SAMPLE_BYTES, SAMPLES_PER_MS, Pcm

FRAME_MS = 20
FRAME_SECONDS = FRAME_MS / 1000
FRAME_BYTES = FRAME_MS * SAMPLES_PER_MS * SAMPLE_BYTES

Heard = Callable[[Pcm], None]  # whole samples, in pieces of any length
Trouble = Callable[[str | None], None]  # why the line has failed, or None once it works again


class Line(Protocol):
    def open(self, heard: Heard, trouble: Trouble) -> None:
        """A sound card is heard all the time; a pipe may be quiet between receptions."""

    def play(self, pcm: Pcm) -> None:
        """The caller keeps to real time."""

    def close(self) -> None: ...


class CordEnd:
    """One end of a line to a simulator in the same process."""

    far: "CordEnd"

    def __init__(self) -> None:
        self._heard: Heard | None = None

    def open(self, heard: Heard, trouble: Trouble) -> None:
        self._heard = heard

    def play(self, pcm: Pcm) -> None:
        asyncio.get_running_loop().call_soon(self.far._hear, pcm)

    def close(self) -> None:
        self._heard = None

    def _hear(self, pcm: Pcm) -> None:
        if self._heard:
            self._heard(pcm)


def cord() -> tuple[Line, Line]:
    """What is played at one end is heard at the other."""
    one, other = CordEnd(), CordEnd()
    one.far, other.far = other, one
    return one, other
