"""The database as a node uses it: loaded at start, then followed and written from a thread."""

import asyncio
import fcntl
import json
import os
import time
from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator, MutableMapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from math import inf
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import structlog

from epdt.store.change_log import News, last_position, news_since
from epdt.store.database import BUSY_SECONDS, Database, database_url
from epdt.store.directory import Directory, Entry
from epdt.store.editing import Editor
from epdt.store.entry_rows import load_entries
from epdt.store.history import History
from epdt.store.named_secrets import named_secret, open_vault
from epdt.store.provisioning import Summary, has_secret, replaced, write_differences
from epdt.store.regroups import Regroup, Regroups, insert_regroups
from epdt.store.roster import Roster
from epdt.store.roster_jobs import Access
from epdt.store.schema import subscribers
from epdt.store.upgrade import upgrade
from epdt.store.vault import Vault
from epdt.store.write_behind import Batch, WriteBehind
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number

__all__ = ["Retention", "Store", "Summary"]

log = structlog.get_logger()

T = TypeVar("T")
# Changes entries in place, and returns the regroups that are to be kept along with the change.
Edit = Callable[[dict[Number, Entry]], list[Regroup] | None]
Batches = list[tuple[WriteBehind[Any], Batch]]

_PRUNE_EVERY_SECONDS = 600
_STALLED_SECONDS = BUSY_SECONDS + 2  # a server that has vanished gives no error
_APPLIED_PER_TURN = 100  # voice is relayed between turns


class Retention(NamedTuple):
    """In seconds."""

    records: float
    tracks: float


def _warn_of_lost_secrets(numbers: list[Number]) -> None:
    log.warning("passwords or keys removed", users=len(numbers), first=numbers[0])


class Store:
    """Plain methods block and raise `SetupError`; they are for start-up and the command line."""

    def __init__(self, database: Database, vault: Vault, access: Access) -> None:
        self.database = database
        self.access = access
        self._vault = vault
        self._directory: Directory | None = None
        self._position = 0
        self._maps: dict[str, WriteBehind[Any]] = {}
        # One thread, so that an older batch can never land after a newer one.
        self._worker: Executor = ThreadPoolExecutor(max_workers=1, thread_name_prefix="store")
        self._others: Executor = ThreadPoolExecutor(max_workers=2, thread_name_prefix="aside")
        self._failing = False
        self._following = asyncio.Lock()
        self._hurry = asyncio.Event()
        self._waiting: list[Callable[[], None]] = []
        self.retention: Retention | None = None  # one node of a deployment sets it
        self._pruned_at = -inf
        # Each round of `run` takes these steps too, and tells the watchers what failed, or None.
        self.steps: list[Callable[[], Awaitable[None]]] = []
        self.watchers: list[Callable[[SetupError | None], None]] = []
        self.history = History(database, self.in_worker, self.aside)
        self.regroups = Regroups(database, self.in_worker)

    @classmethod
    def open(cls, data_dir: Path, url: str | None = None) -> Self:
        access = Access(database_url(data_dir, url), data_dir.absolute() / "secret.key")
        database = Database(access.url)
        with ExitStack() as on_failure:
            on_failure.callback(database.close)
            with _alone_in(data_dir):
                database.prepare()
                upgrade(database)
                vault = open_vault(database, data_dir / "secret.key")
            on_failure.pop_all()
        return cls(database, vault, access)

    def close(self) -> None:
        """Write what is pending. Cancel `run` first."""
        self._others.shutdown(wait=False, cancel_futures=True)
        self._worker.shutdown()
        batches = self._pending()
        try:
            self._write(batches)
            self.history.close()
        except SetupError as error:
            rows = sum(len(batch) for _, batch in batches) + self.history.unwritten
            log.warning("rows not saved", rows=rows, cause=str(error))
        else:
            self._saved(batches)
        finally:
            self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def vault(self) -> Vault:
        """For a transaction that writes entries along with rows of its own."""
        return self._vault

    def secret(self, name: str) -> str:
        """A random URL-safe secret, made at first use and the same for every process."""
        return named_secret(self.database, self._vault, name)

    def replace_directory(
        self,
        entries: Iterable[Entry],
        *,
        keep_secrets: bool = False,
        on_lost_secrets: Callable[[list[Number]], None] = _warn_of_lost_secrets,
    ) -> Summary:
        keep_secrets |= isinstance(entries, Roster) and entries.is_export
        with self.database.writing() as connection:
            old = load_entries(connection, self._vault)
            new = replaced(old, entries, keep_secrets=keep_secrets)
            summary = write_differences(connection, self._vault, old, new)
        if lost := [n for n in new if has_secret(old.get(n)) and not has_secret(new[n])]:
            on_lost_secrets(lost)
        return summary

    def entries(self) -> list[Entry]:
        with self.database.reading() as connection:
            return list(load_entries(connection, self._vault).values())

    def directory(self) -> Directory:
        """The one directory that `run` keeps current."""
        if self._directory is None:
            with self.database.reading() as connection:
                self._position = last_position(connection)
                self._directory = Directory(load_entries(connection, self._vault).values())
        return self._directory

    def sequences(self) -> MutableMapping[Number, int]:
        """The security center's sequence numbers."""
        return self._map("sequence", int, int)

    def devices(self) -> MutableMapping[Number, tuple[str, str]]:
        """The IMEI and IMSI with which each terminal last authenticated."""
        # JSON escapes what a terminal may send and a database would refuse, such as NUL.
        return self._map("device", json.dumps, lambda cell: tuple(json.loads(cell)))

    async def amend(self, numbers: Collection[Number], edit: Edit) -> list[Regroup]:
        """Edit those entries in one transaction, on another thread. `directory` then shows it."""

        def write() -> list[Regroup]:
            with self.database.writing() as connection:
                old = load_entries(connection, self._vault, only=numbers)
                insert_regroups(connection, orders := edit(new := dict(old)) or [])
                write_differences(connection, self._vault, old, new)
            return orders

        orders = await self.in_worker(write)
        await self.follow()
        return orders

    async def edit(self, change: Callable[[Editor], T]) -> T:
        """An administrator's change, in one transaction. `directory` then shows it."""

        def write() -> T:
            with self.database.writing() as connection:
                return change(Editor(connection, self._vault))

        result = await self.in_worker(write)
        await self.follow()
        return result

    def refresh(self, then: Callable[[], None]) -> None:
        """Have `run` catch up with the database now, and call back even if that fails."""
        self._waiting.append(then)
        self._hurry.set()

    async def run(self, interval: float = 1.0) -> None:
        """Keep in step with the database until cancelled."""
        while True:
            self._hurry.clear()
            waiting, self._waiting = self._waiting, []
            await self.sync()
            for then in waiting:
                asyncio.get_running_loop().call_soon(then)
            with suppress(TimeoutError):
                async with asyncio.timeout(interval):
                    await self._hurry.wait()

    async def sync(self) -> None:
        """One round of `run`. A database that refuses writes is still followed."""
        sound, silence = True, self.database.fault(f"no answer for {_STALLED_SECONDS:g} s")
        for step in (self.follow, self._flush, self.history.flush, self._prune, *self.steps):
            stall = asyncio.get_running_loop().call_later(_STALLED_SECONDS, self._report, silence)
            try:
                await step()
            except SetupError as error:
                if sound:  # at once, since each further step may wait as long
                    self._report(error)
                sound = False
            finally:
                stall.cancel()
        if sound:
            self._report(None)

    def _report(self, fault: SetupError | None) -> None:
        if fault and not self._failing:
            log.warning("database unavailable", cause=str(fault))
        elif self._failing and not fault:
            log.info("database available again")
        self._failing = fault is not None
        for watcher in self.watchers:
            watcher(fault)

    def _map(
        self, column: str, to_cell: Callable[[Any], object], from_cell: Callable[[Any], Any]
    ) -> WriteBehind[Any]:
        if column not in self._maps:
            with self.database.reading() as connection:
                self._maps[column] = WriteBehind(
                    connection, subscribers.c[column], to_cell=to_cell, from_cell=from_cell
                )
        return self._maps[column]

    async def reread(self) -> None:
        """For a standby: the sequence numbers and devices, as its partner has written them."""

        def read() -> list[tuple[WriteBehind[Any], dict[Number, Any]]]:
            with self.database.reading() as connection:
                return [(values, values.read(connection)) for values in self._maps.values()]

        for values, found in await self.in_worker(read):
            values.adopt(found)

    async def in_worker(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._worker, work)

    async def aside(self, work: Callable[[], T]) -> T:
        """For slow work that writes nothing, so that an order need not queue behind it."""
        return await asyncio.get_running_loop().run_in_executor(self._others, work)

    async def follow(self) -> None:
        """Bring `directory` up to date."""
        async with self._following:
            if self._directory and (news := await self.in_worker(self._read_news)):
                await self._apply(news, self._directory)

    async def _apply(self, news: News, directory: Directory) -> None:
        """Groups come before their members and go after them, as a long roster takes many turns."""
        removed = news.removed
        if removed is None:
            known: list[Entry] = [*directory.subscribers.values(), *directory.groups.values()]
            removed = [entry.number for entry in known if entry.number not in news.entries]
        for values in self._maps.values():
            values.forget(removed)
        gone = [number for number in removed if number not in news.entries]
        numbers = [number for number in gone if number not in directory.groups]
        numbers += [*news.entries, *filter(directory.groups.__contains__, gone)]
        for start in range(0, len(numbers), _APPLIED_PER_TURN):
            if start:
                await asyncio.sleep(0)
            turn = numbers[start : start + _APPLIED_PER_TURN]
            directory.apply({number: news.entries.get(number) for number in turn})
        self._position = news.position

    def _read_news(self) -> News | None:
        with self.database.reading() as connection:
            return news_since(connection, self._vault, self._position)

    async def _flush(self) -> None:
        if batches := self._pending():
            await self.in_worker(lambda: self._write(batches))
            self._saved(batches)

    async def _prune(self) -> None:
        now = time.time()
        if self.retention is None or now < self._pruned_at + _PRUNE_EVERY_SECONDS:
            return
        if await self.history.prune(now - self.retention.records, now - self.retention.tracks):
            await self.regroups.prune(now - self.retention.records)
            self._pruned_at = now

    def _pending(self) -> Batches:
        return [(values, batch) for values in self._maps.values() if (batch := values.pending())]

    def _write(self, batches: Batches) -> None:
        if batches:
            with self.database.writing() as connection:
                for values, batch in batches:
                    values.write(connection, batch)

    def _saved(self, batches: Batches) -> None:
        for values, batch in batches:
            values.saved(batch)


@contextmanager
def _alone_in(data_dir: Path) -> Iterator[None]:
    """Starters take turns: SQLite does not wait for a rival when it first switches to WAL."""
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = os.open(data_dir, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)
    except FileExistsError:
        raise SetupError(f"cannot keep data in {data_dir}: it is not a folder") from None
    except OSError as error:
        raise SetupError(f"cannot use {error.filename or data_dir}: {error.strerror}") from None
