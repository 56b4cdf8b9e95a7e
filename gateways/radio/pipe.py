"""The audio line as two named pipes of raw samples, for `arecord` and `aplay` or a simulator."""

import asyncio
import os
import stat
from contextlib import suppress
from pathlib import Path

from epdt.media.codecs.coder import RATE, SAMPLE_BYTES, Pcm
from epdt.net.timer import Timer, now
from epdt.wire.errors import SetupError
from gateways.radio.line import FRAME_BYTES, Heard, Trouble

_AHEAD_SECONDS = 0.1  # of real time, that a writer may get before it is made to wait
_BEHIND_SECONDS = 0.2  # that it may make up for after a stall


class PipeLine:
    """Either pipe's far end may come and go."""

    def __init__(self, read: Path, write: Path) -> None:
        self._read_path = read
        self._write_path = write
        self._reading: int | None = None
        self._writing: int | None = None
        self._heard: Heard = lambda pcm: None
        self._odd_byte = b""
        self._read_until = 0.0  # the time that what has been read would last to
        self._pause = Timer(self._listen)

    def open(self, heard: Heard, trouble: Trouble) -> None:
        self._heard = heard
        try:
            _make(self._read_path)
            _make(self._write_path)
            # Opened for writing too, so that it never reads as ended when a writer leaves.
            self._reading = os.open(self._read_path, os.O_RDWR | os.O_NONBLOCK)
        except OSError as error:
            raise SetupError(f"{error.filename}: {error.strerror}") from None
        self._listen()

    def play(self, pcm: Pcm) -> None:
        """With no reader, or one that has stopped reading, the sound is lost."""
        try:
            if self._writing is None:
                self._writing = os.open(self._write_path, os.O_WRONLY | os.O_NONBLOCK)
            with suppress(BlockingIOError):
                os.write(self._writing, pcm)
        except OSError:
            self._stop_writing()

    def close(self) -> None:
        self._pause.close()
        self._stop_writing()
        if self._reading is not None:
            asyncio.get_running_loop().remove_reader(self._reading)
            os.close(self._reading)
            self._reading = None

    def _stop_writing(self) -> None:
        if self._writing is not None:
            os.close(self._writing)
            self._writing = None

    def _listen(self) -> None:
        if self._reading is not None:
            asyncio.get_running_loop().add_reader(self._reading, self._read, self._reading)

    def _read(self, fd: int) -> None:
        try:
            data = self._odd_byte + os.read(fd, FRAME_BYTES)
        except BlockingIOError:
            return
        whole = len(data) - len(data) % SAMPLE_BYTES
        self._odd_byte = data[whole:]
        began = max(self._read_until, now() - _BEHIND_SECONDS)
        self._read_until = began + whole / SAMPLE_BYTES / RATE
        if (wait := self._read_until - now() - _AHEAD_SECONDS) > 0:
            asyncio.get_running_loop().remove_reader(fd)
            self._pause.start(wait)
        self._heard(data[:whole])


def _make(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        os.mkfifo(path, 0o600)
    if not stat.S_ISFIFO(path.stat().st_mode):
        raise SetupError(f"{path}: not a named pipe")
