"""Appends voice to the node's file, and syncs it. All of this runs on the writer's thread."""

import os
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from epdt.media.burst_file import HEADER_BYTES, Format, Label, Merge
from epdt.media.relay import Spoken
from epdt.node.recording.background import Pace
from epdt.node.recording.entry import Entry, new_id
from epdt.node.recording.folder import PERIOD_SECONDS, Folder
from epdt.node.recording.recorder import Batch, Take
from epdt.store.bursts import Burst

MAX_BURST_SECONDS = 120  # a longer one goes on as another
PAUSE_SECONDS = 2  # ends a burst of a call that has no floor
MAX_FILE_BYTES = 256 << 20

_MB = 1 << 20
_CHUNK_SECONDS = 1
_CHUNK_PACKETS = 500
_RETRY_SECONDS = 5  # after a write has failed
_MAX_TEXT = 200  # of a name, or of what a peer calls its codec


class Closed(NamedTuple):
    """All of that file's bursts have been told of, unless it is `torn`."""

    file: str
    torn: bool = False


News = Burst | Merge | Closed  # for the index, in order


class Outcome(NamedTuple):
    news: list[News]
    fault: str | None  # why the batch is lost


@dataclass(slots=True, eq=False)
class _File:
    name: str
    descriptor: int
    opened: float
    format: Format = field(default_factory=Format)
    size: int = 0
    unwritten: list[bytes] = field(default_factory=list)

    def append(self, chunk: bytes) -> int:
        self.unwritten.append(chunk)
        self.size += len(chunk)
        return self.size - len(chunk)

    def sync(self) -> None:
        if self.unwritten:
            data, self.unwritten = memoryview(b"".join(self.unwritten)), []
            while data:
                data = data[os.write(self.descriptor, data) :]
            os.fsync(self.descriptor)

    def takes(self, time: float) -> bool:
        return self.size < MAX_FILE_BYTES and -60 < time - self.opened < PERIOD_SECONDS - 1


@dataclass(slots=True)
class _Open:
    """A burst that is being written. It stays in the file in which it began."""

    entry: Entry
    label: bytes
    file: _File
    began: float  # by the loop's clock
    last: float

    def is_over(self, take: Take, time: float) -> bool:
        paused = not take.terms.has_floor and time - self.last > PAUSE_SECONDS
        return paused or time - self.began >= MAX_BURST_SECONDS


class Writer:
    def __init__(self, node: str, folder: Folder, spare_mb: int) -> None:
        self._node = node
        self._folder = folder
        self._spare = spare_mb * _MB
        self._files: list[_File] = []  # the newest last
        self._open: dict[Take, _Open] = {}
        self._news: list[News] = []
        self._fault: str | None = None
        self._retry_at = -inf
        self._epoch = 0.0  # the time of day at the loop's zero

    def write(self, batch: Batch, now: float, time_of_day: float) -> Outcome:
        self._epoch = time_of_day - now
        if now >= self._retry_at:
            try:
                self._fault = self._lack_of_room() or self._write(batch, now)
                self._tidy(batch, now)
            except OSError as error:
                self._fault = f"cannot write in {self._folder.path}: {error.strerror or error}"
                self._retry_at = now + _RETRY_SECONDS
                self._abandon()
        news, self._news = self._news, []
        return Outcome(news, self._fault)

    def close(self) -> list[News]:
        self._finish(list(self._open))
        for file in list(self._files):
            self._close(file)
        return self._news

    def _lack_of_room(self) -> str | None:
        # It starts again only with a margin, or the alarm would come and go.
        free, wanted = self._folder.free_bytes(), self._spare + (_MB if self._fault else 0)
        if free >= wanted:
            return None
        spare = f"recording.spare_mb is {self._spare // _MB}"
        return f"{self._folder.path} has {free // _MB} MB free, and {spare}"

    def _write(self, batch: Batch, now: float) -> str | None:
        if any(os.fstat(file.descriptor).st_nlink == 0 for file in self._files):
            self._abandon()  # someone has deleted it
        if self._fault:
            self._file_at(now)  # to see that a file can be written again
        pace = Pace()
        for take, spoken in batch.voice:
            self._append(take, spoken)
            pace.rest()
        for merge in batch.merges:
            self._finish([take for take in self._open if take.terms.id == merge.old])
            file = self._file_at(now)
            file.append(file.format.merge(merge))
            self._news.append(merge)
        for file in self._files:
            file.sync()
        return None

    def _append(self, take: Take, spoken: list[Spoken]) -> None:
        times, packets = zip(*spoken, strict=True)
        first = 0
        while first < len(times):
            burst = self._open.get(take)
            if burst and burst.is_over(take, times[first]):
                self._finish([take])
            burst = self._open.get(take) or self._begin(take, times[first])
            most = min(len(times), first + _CHUNK_PACKETS)
            end = bisect_right(times, times[first] + _CHUNK_SECONDS, first + 1, most)
            began = burst.began
            ms = [int((time - began) * 1000 + 0.5) for time in times[first:end]]
            chunk = burst.file.format.voice(burst.label, ms, packets[first:end])
            burst.entry.add(burst.file.append(chunk), ms)
            burst.last, first = times[end - 1], end

    def _begin(self, take: Take, time: float) -> _Open:
        terms, codec, ms = take.terms, take.codec, round((self._epoch + time) * 1000)
        label = Label(
            id=new_id(ms),
            began=ms / 1000,
            call=terms.id,
            kind=terms.kind.value,
            priority=terms.priority.name.lower(),
            broadcast=terms.broadcast,
            e2ee=terms.e2ee,
            talker=take.talker,
            name=take.name[:_MAX_TEXT],
            target=take.target,
            rtpmap=f"{codec.name[:_MAX_TEXT]}/{codec.rate}",
            fmtp=codec.fmtp[:_MAX_TEXT],
            ptime=terms.ptime,
        )
        file = self._file_at(time)
        self._open[take] = burst = _Open(Entry(label, file.name), bytes(label), file, time, time)
        return burst

    def _file_at(self, time: float) -> _File:
        if not (self._files and self._files[-1].takes(self._epoch + time)):
            opened = self._epoch + time
            self._files.append(file := _File(*self._folder.create(self._node, opened), opened))
            file.append(file.format.header())
            file.sync()
        return self._files[-1]

    def _tidy(self, batch: Batch, now: float) -> None:
        self._finish(
            [
                take
                for take, burst in self._open.items()
                if self._fault or take not in batch.going_on or burst.is_over(take, now)
            ]
        )
        in_use = {burst.file for burst in self._open.values()}
        for file in list(self._files):
            wanted = file is self._files[-1] and file.takes(self._epoch + now) and not self._fault
            if not (wanted or file in in_use):
                self._close(file)

    def _finish(self, takes: list[Take]) -> None:
        self._news += [self._open.pop(take).entry.row() for take in takes]

    def _abandon(self) -> None:
        """Only the files can now say what has reached them."""
        self._open.clear()
        self._news.clear()
        for file in list(self._files):
            self._close(file, torn=True)

    def _close(self, file: _File, *, torn: bool = False) -> None:
        self._files.remove(file)
        with suppress(OSError):
            if os.fstat(file.descriptor).st_size <= HEADER_BYTES:
                self._folder.remove(file.name)
        with suppress(OSError):
            os.close(file.descriptor)
        self._news.append(Closed(file.name, torn))
