"""The audio line through a sound card, by PortAudio. It is opened again when it is lost."""

import asyncio
from collections import deque
from contextlib import suppress
from importlib import import_module
from typing import Any

from epdt.media.codecs.coder import RATE, SAMPLE_BYTES, Pcm
from epdt.net.timer import Timer
from epdt.wire.errors import SetupError
from gateways.radio.line import FRAME_BYTES, Heard, Trouble

CHECK_SECONDS = 1.0
_MAX_UNPLAYED = 25  # frames


class CardLine:
    def __init__(self, device: str | None) -> None:
        """`device` is part of its name, or its index. None is the system's default."""
        try:
            self._audio = import_module("sounddevice")
        except ImportError:
            fix = "pip install '.[sound]', or set audio.kind to pipe"
            raise SetupError(f"a sound card needs the package sounddevice; {fix}") from None
        except OSError:
            raise SetupError("a sound card needs the system's PortAudio (libportaudio2)") from None
        self._device = int(device) if device and device.isdecimal() else device
        self._stream: Any = None
        self._unplayed: deque[Pcm] = deque(maxlen=_MAX_UNPLAYED)  # shared with the card's thread
        self._rest = b""  # of a frame that the card has begun
        self._alive = False
        self._heard: Heard = lambda pcm: None
        self._trouble: Trouble = lambda why: None
        self._check = Timer(self._review)

    def open(self, heard: Heard, trouble: Trouble) -> None:
        self._heard, self._trouble = heard, trouble
        self._loop = asyncio.get_running_loop()
        self._review()

    def play(self, pcm: Pcm) -> None:
        self._unplayed.append(pcm)

    def close(self) -> None:
        self._check.close()
        self._heard = lambda pcm: None
        self._shut()

    def _review(self) -> None:
        self._check.start(CHECK_SECONDS)
        alive, self._alive = self._alive, False
        if self._stream is None:
            self._start()
        elif alive:
            self._trouble(None)
        else:
            self._shut()
            self._trouble("the sound card has stopped")

    def _start(self) -> None:
        self._unplayed.clear()
        try:
            # PortAudio lists the cards only as it starts, and so would miss one plugged in since.
            self._audio._terminate()
            self._audio._initialize()
            self._stream = self._audio.RawStream(
                RATE,
                FRAME_BYTES // SAMPLE_BYTES,
                self._device,
                channels=1,
                dtype="int16",
                latency="low",
                callback=self._exchange,
            )
            self._stream.start()
        except (self._audio.PortAudioError, ValueError) as error:
            self._shut()
            self._trouble(f"sound card {self._device or 'default'}: {error}")

    def _shut(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            with suppress(self._audio.PortAudioError):
                stream.close()

    def _exchange(self, captured: Any, played: Any, *_: object) -> None:
        """On the card's own thread."""
        self._alive, size = True, len(played)
        while len(self._rest) < size and self._unplayed:
            self._rest += self._unplayed.popleft()
        played[:], self._rest = self._rest[:size].ljust(size, b"\0"), self._rest[size:]
        self._loop.call_soon_threadsafe(self._hear, bytes(captured))

    def _hear(self, pcm: Pcm) -> None:
        self._heard(pcm)
