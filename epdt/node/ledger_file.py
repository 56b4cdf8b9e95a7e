"""The ledger of a node on one machine: a file that is appended to, and now and then rewritten.

After its first line come frames: a length, a CRC-32, and one turn of the loop's changes. Appending
does not wait for the disk, so the file outlasts its process, and loses its tail with the power.
"""

import asyncio
import os
import struct
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from zlib import crc32

import structlog

from epdt.net.timer import Timer
from epdt.node.alarms.alarms import AlarmKind, Alarms

log = structlog.get_logger()

FIRST_LINE = b"epdt ledger 1\n"
SLACK = 20_000  # changes beyond twice the notes, at which the file is rewritten
RETRY_SECONDS = 5.0

_FRAME = struct.Struct(">II")  # the length of its changes, and their CRC
_CHANGE = struct.Struct(">Bi")  # the lengths of the key and of the value
_DROPPED = -1


class FileLedger:
    def __init__(self, path: Path, alarms: Alarms) -> None:
        self._path = path
        self._draft = path.with_name(f"{path.name}.new")
        self._alarms = alarms
        self._loop = asyncio.get_running_loop()
        self._notes: dict[str, bytes] = {}  # each as its change is written
        self._unwritten: list[bytes] = []
        self._changes = 0  # in the file
        self._file: int | None = None  # none before the first write, or after one has failed
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="ledger")
        self._rewriting: Future[int] | None = None
        self._meanwhile: list[bytes] = []  # frames since the rewrite began
        self._retry = Timer(self._rewrite)
        self._closed = False
        try:
            self._load()
        except FileNotFoundError:
            pass
        except OSError as error:
            self._failed(error)

    def recover(self) -> Mapping[str, bytes]:
        return {key: change[_CHANGE.size + len(key) :] for key, change in self._notes.items()}

    def put(self, key: str, value: bytes) -> None:
        self._notes[key] = change = _CHANGE.pack(len(key), len(value)) + key.encode() + value
        self._write_soon(change)

    def drop(self, key: str) -> None:
        if self._notes.pop(key, None):
            self._write_soon(_CHANGE.pack(len(key), _DROPPED) + key.encode())

    def close(self) -> None:
        """Waits until all is written, or has failed."""
        self._write()
        if self._file is None and self._retry.running:
            self._rewrite()
        self._adopt_draft()
        self._closed = True
        self._retry.close()
        self._use(None)
        self._thread.shutdown()

    def _load(self) -> None:
        data = self._path.read_bytes()
        if not data.startswith(FIRST_LINE):
            log.warning("ledger not read", file=str(self._path), why="it is not in format 1")
            return
        whole = len(FIRST_LINE)
        for changes in _frames_in(data):
            whole += _FRAME.size + len(changes)
            self._replay(changes)
        if whole < len(data):
            log.warning("ledger cut short", file=str(self._path), bytes=len(data) - whole)
            os.truncate(self._path, whole)
        self._file = os.open(self._path, os.O_WRONLY | os.O_APPEND)

    def _replay(self, changes: bytes) -> None:
        start = 0
        while start + _CHANGE.size <= len(changes):
            key_length, length = _CHANGE.unpack_from(changes, start)
            value_at = start + _CHANGE.size + key_length
            key = changes[start + _CHANGE.size : value_at].decode("ascii", "replace")
            if length < 0:
                self._notes.pop(key, None)
                start = value_at
            else:
                self._notes[key] = changes[start : value_at + length]
                start = value_at + length
            self._changes += 1

    def _write_soon(self, change: bytes) -> None:
        if not self._unwritten:
            self._loop.call_soon(self._write)
        self._unwritten.append(change)

    def _write(self) -> None:
        changes, self._unwritten = self._unwritten, []
        if self._closed or not changes:
            return
        frame = _frame(changes)
        self._changes += len(changes)
        if self._rewriting:
            self._meanwhile.append(frame)
        if self._file is not None:
            try:
                _append(self._file, frame)
            except OSError as error:
                self._use(None)  # whatever followed a torn frame would never be read
                self._failed(error)
        due = self._file is None or self._changes > 2 * len(self._notes) + SLACK
        if due and not self._retry.running:
            self._rewrite()

    def _rewrite(self) -> None:
        """The old file takes each change too, until the new one is in its place."""
        if self._rewriting is None:
            self._changes = len(self._notes)
            self._rewriting = self._thread.submit(self._make_draft, list(self._notes.values()))
            self._rewriting.add_done_callback(
                lambda done: self._loop.call_soon_threadsafe(self._adopt_draft)
            )

    def _make_draft(self, notes: list[bytes]) -> int:
        """On the thread."""
        self._draft.unlink(missing_ok=True)
        file = os.open(self._draft, os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            _append(file, FIRST_LINE + _frame(notes))
            os.fsync(file)
        except OSError:
            self._discard_draft(file)
            raise
        return file

    def _adopt_draft(self) -> None:
        rewriting, self._rewriting = self._rewriting, None
        frames, self._meanwhile = self._meanwhile, []
        if rewriting is None:
            return
        file = None
        try:
            _append(file := rewriting.result(), b"".join(frames))
            self._draft.replace(self._path)
        except OSError as error:
            if file is not None:
                self._thread.submit(self._discard_draft, file)
            self._failed(error)
        else:
            self._use(file)
            self._retry.stop()
            self._alarms.clear(AlarmKind.LEDGER)

    def _discard_draft(self, file: int) -> None:
        with suppress(OSError):
            os.close(file)
            self._draft.unlink()

    def _use(self, file: int | None) -> None:
        if self._file is not None:
            self._thread.submit(os.close, self._file)  # which frees a replaced file's blocks
        self._file = file

    def _failed(self, error: OSError) -> None:
        self._alarms.set(AlarmKind.LEDGER, why=f"{self._path}: {error.strerror}")
        self._retry.start(RETRY_SECONDS)


def _frame(changes: Iterable[bytes]) -> bytes:
    body = b"".join(changes)
    return _FRAME.pack(len(body), crc32(body)) + body


def _frames_in(data: bytes) -> Iterator[bytes]:
    """Up to the first that is torn or damaged."""
    start = len(FIRST_LINE)
    while start + _FRAME.size <= len(data):
        length, check = _FRAME.unpack_from(data, start)
        start += _FRAME.size + length
        if start > len(data) or crc32(body := data[start - length : start]) != check:
            return
        yield body


def _append(file: int, data: bytes) -> None:
    while data:
        data = data[os.write(file, data) :]
