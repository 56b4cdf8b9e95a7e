"""Keeps the table of bursts in step with this node's files, which are the truth."""

import asyncio
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, takewhile

from epdt.media.burst_file import Format, Merge, Voice
from epdt.node.logs import Logger
from epdt.node.recording.background import Background, Pace
from epdt.node.recording.entry import Entry
from epdt.node.recording.folder import Folder
from epdt.node.recording.writer import Closed, News
from epdt.store.bursts import Burst, Bursts
from epdt.wire.errors import Malformed

MAX_UNWRITTEN = 10_000  # rows, while the database is away. Past that, they are read back later.
_ROWS_AT_ONCE = 200
_FILES_AT_ONCE = 20
_CHUNKS_AT_ONCE = 2000


class Index:
    """Its coroutines raise SetupError while the database is away, and lose nothing by it."""

    def __init__(
        self, node: str, folder: Folder, bursts: Bursts, background: Background, log: Logger
    ) -> None:
        self._node = node
        self._folder = folder
        self._bursts = bursts
        self._background = background
        self._log = log
        self._unwritten: deque[News] = deque()
        self._to_read: dict[str, object] = {}  # each with a token of the latest reason
        self._surveyed = False
        self._flushing = asyncio.Lock()

    def tell(self, news: Iterable[News]) -> None:
        self._unwritten += news
        if len(self._unwritten) > MAX_UNWRITTEN:
            files = (each.file for each in self._unwritten if not isinstance(each, Merge))
            self._to_read |= dict.fromkeys(files, object())
            self._unwritten = deque()

    async def flush(self) -> None:
        async with self._flushing:
            await self._write(self._unwritten)

    async def _write(self, unwritten: deque[News]) -> None:
        while unwritten and unwritten is self._unwritten:
            first, count = unwritten[0], 1
            if isinstance(first, Closed):
                await self._closed(first)
            elif isinstance(first, Merge):
                await self._bursts.move(*first)
            else:
                run = takewhile(lambda each: isinstance(each, Burst), unwritten)
                rows = [each for each in islice(run, _ROWS_AT_ONCE) if isinstance(each, Burst)]
                await self._bursts.add(rows, replace=True)
                count = len(rows)
            for _ in range(count):
                unwritten.popleft()

    async def recover(self) -> None:
        """Index what a crash, a failed write or a long wait for the database has left out."""
        if not self._surveyed:
            await self._survey()
        for name, reason in list(self._to_read.items()):
            await self._bursts.without_rows([name])  # nothing is read while the database is away
            try:
                await self._read_back(name)
            except FileNotFoundError:
                pass
            except (OSError, Malformed) as error:
                self._log.warning("recordings not indexed", file=name, why=str(error))
            if self._to_read[name] is reason:
                del self._to_read[name]

    async def _closed(self, closed: Closed) -> None:
        if closed.torn or closed.file in self._to_read:
            self._to_read[closed.file] = object()
            return
        # Not waited for, since this folder's disk must not hold up the store.
        unmarking = self._background.run(partial(self._folder.indexed, closed.file))
        unmarking.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def _survey(self) -> None:
        """A file with no rows at all was written after the backup that has been restored."""
        folder, run = self._folder, self._background.run
        names = await run(partial(folder.names, self._node))
        wanted = await run(lambda: [name for name in names if not folder.is_indexed(name)])
        for first in range(0, len(names), _FILES_AT_ONCE):
            wanted += await self._bursts.without_rows(names[first : first + _FILES_AT_ONCE])
        left = await run(lambda: [name for name in wanted if not folder.is_being_written(name)])
        self._to_read |= dict.fromkeys(sorted(left), object())
        self._surveyed = True

    async def _read_back(self, name: str) -> None:
        run = self._background.run
        finished = not await run(partial(self._folder.is_being_written, name))
        entries: dict[str, Entry] = {}
        merges: list[Merge] = []
        reading = self._read(name, entries, merges)
        while await run(partial(next, reading, False)):  # in slices, so that a stop is prompt
            pass
        found = iter(entries.values())
        while rows := [entry.row() for entry in islice(found, _ROWS_AT_ONCE)]:
            await self._bursts.add(rows, replace=False)
        for merge in merges:
            await self._bursts.move(*merge)
        if finished:
            await run(partial(self._folder.indexed, name))
        self._log.info("recordings indexed", file=name, bursts=len(entries))

    def _read(self, name: str, entries: dict[str, Entry], merges: list[Merge]) -> Iterator[bool]:
        pace = Pace()
        with self._folder.opened(name) as file:
            for count, (offset, chunk) in enumerate(Format.of(file).chunks(file), 1):
                if isinstance(chunk, Voice):
                    key = chunk.label.id
                    entries.setdefault(key, Entry(chunk.label, name)).add(offset, chunk.times)
                elif chunk:
                    merges.append(chunk)
                pace.rest()
                if count % _CHUNKS_AT_ONCE == 0:
                    yield True
