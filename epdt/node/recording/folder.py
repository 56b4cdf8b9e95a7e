"""The folder of recordings, which nodes may share. Every method blocks, and may raise OSError."""

import fcntl
import os
import re
import secrets
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from epdt.node.settings import NodeSettings

PERIOD_SECONDS = 3600  # all of a file's bursts begin within this of the time in its name

_NAME = re.compile(r"([a-z0-9_-]+)-([0-9]{8}T[0-9]{6}Z)-[0-9a-f]{8}\.rec")
_STAMP = "%Y%m%dT%H%M%SZ"
_MARKER = ".unindexed"


class Folder:
    def __init__(self, settings: NodeSettings) -> None:
        self.path = settings.recording.folder or settings.data_dir / "recordings"

    def free_bytes(self) -> int:
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return shutil.disk_usage(self.path).free

    def create(self, node: str, now: float) -> tuple[str, int]:
        """A file to append to. It is locked until closed, and marked until it is `indexed`."""
        name = f"{node}-{time.strftime(_STAMP, time.gmtime(now))}-{secrets.token_hex(4)}.rec"
        file = os.open(self.path / name, os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
            (self.path / (name + _MARKER)).touch(0o600, exist_ok=False)
            folder = os.open(self.path, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        except OSError:
            os.close(file)
            self.remove(name)
            raise
        return name, file

    @contextmanager
    def opened(self, name: str, *, writing: bool = False) -> Iterator[int]:
        """A name may come from the database, so neither it nor a link may lead elsewhere."""
        if not _NAME.fullmatch(name):
            raise FileNotFoundError(name)
        path = self.path / name
        if not stat.S_ISREG(path.lstat().st_mode):
            raise FileNotFoundError(name)
        file = os.open(path, (os.O_RDWR if writing else os.O_RDONLY) | os.O_NOFOLLOW)
        try:
            yield file
        finally:
            os.close(file)

    def names(self, node: str | None = None, before: float | None = None) -> list[str]:
        """Of that node's files, or of those that were opened before that time."""
        last = "~" if before is None else time.strftime(_STAMP, time.gmtime(max(0, before)))
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(self.path) as entries:
            found = filter(None, (_NAME.fullmatch(entry.name) for entry in entries))
            return sorted(each[0] for each in found if node in (None, each[1]) and each[2] < last)
        return []

    def is_being_written(self, name: str) -> bool:
        try:
            with self.opened(name) as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except FileNotFoundError:
            pass
        return False

    def is_indexed(self, name: str) -> bool:
        return not (self.path / (name + _MARKER)).exists()

    def indexed(self, name: str) -> None:
        (self.path / (name + _MARKER)).unlink(missing_ok=True)

    def remove(self, name: str) -> None:
        if _NAME.fullmatch(name):
            (self.path / name).unlink(missing_ok=True)
            self.indexed(name)
