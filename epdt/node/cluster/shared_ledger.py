"""The ledger of a pair: the active node writes its notes to JetStream, and the standby follows.

Each message is a batch of changes. A writer begins by writing all its notes, and does so again
after any failure and when the log has grown long. All that came before is then forgotten.
"""

import asyncio
import secrets
import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Protocol

from epdt.node.cluster.jetstream import Bounds, NotDone

BATCH_BYTES = 256 << 10  # NATS takes 1 MB, and gives it back in base 64
BATCH_SECONDS = 0.02
LEAST_LOG = 500  # messages
_RETRY_SECONDS = 0.5

_HEAD = struct.Struct("!8s??")  # the writer; whether all its notes begin here, and end here
_NOTE = struct.Struct("!Bi")  # the lengths of the key and the value
_DROPPED = -1


class Log(Protocol):
    async def bounds(self) -> Bounds: ...

    async def get(self, position: int) -> bytes: ...

    async def append(self, data: bytes, *, after: int) -> int: ...

    async def forget(self, *, before: int) -> None: ...


class Notes:
    """A node's copy, which outlasts its tenures."""

    def __init__(self, log: Log) -> None:
        self.log = log
        self.name = secrets.token_bytes(8)
        self.kept: dict[str, bytes] = {}
        self.position = 0
        self.fault: str | None = "not read yet"  # while they cannot be written or followed
        self._created: object = None
        self._whole: dict[str, bytes] | None = None  # while a writer is giving all its notes

    async def catch_up(self) -> None:
        """Raises NotDone."""
        first, last, created = await self.log.bounds()
        if last < self.position or created != self._created:
            self.position, self._created = 0, created
        for position in range(max(first, self.position + 1), last + 1):
            with suppress(struct.error, UnicodeError):  # it was not written by a node
                self._apply(await self.log.get(position))
            self.position = position

    def _apply(self, batch: bytes) -> None:
        writer, begins, ends = _HEAD.unpack_from(batch)
        if writer == self.name:  # our own are no news, and may be older than what we have
            self._whole = None
            return
        changes = list(_changes_in(batch))
        if begins:
            self._whole = {}
        for notes in (self.kept, self._whole):
            if notes is not None:
                _change(notes, changes)
        if ends and self._whole is not None:
            self.kept, self._whole = self._whole, None


class SharedLedger:
    """For one tenure. Once that is over, nothing that the node says as it closes is noted."""

    def __init__(self, notes: Notes, holds: Callable[[], bool]) -> None:
        self._notes = notes
        self._holds = holds
        self._changed: dict[str, None] = {}
        self._all_due = True
        self._batches = 0
        self._closing = False
        self._work = asyncio.Event()
        self._work.set()
        self._writing = asyncio.create_task(self._write())

    def recover(self) -> Mapping[str, bytes]:
        return dict(self._notes.kept)

    def put(self, key: str, value: bytes) -> None:
        if self._holds():
            self._notes.kept[key] = value
            self._note(key)

    def drop(self, key: str) -> None:
        if self._holds() and self._notes.kept.pop(key, None) is not None:
            self._note(key)

    async def close(self, seconds: float) -> None:
        """Write what is left, if that can be done in time."""
        self._closing = True
        self._work.set()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._writing, seconds)

    def _note(self, key: str) -> None:
        if not self._all_due:  # so nothing piles up while NATS is away
            self._changed[key] = None
            self._work.set()

    async def _write(self) -> None:
        while not (self._closing and not self._work.is_set()) and self._holds():
            await self._work.wait()
            self._work.clear()
            try:
                if self._all_due or self._batches > max(LEAST_LOG, len(self._notes.kept) // 10):
                    await self._write_all()
                elif self._changed:
                    await self._append()
                self._notes.fault = None
            except NotDone as error:
                self._all_due, self._changed, self._notes.fault = True, {}, str(error)
                await asyncio.sleep(_RETRY_SECONDS)
            if self._all_due or self._changed:
                self._work.set()
            await asyncio.sleep(BATCH_SECONDS)

    async def _write_all(self) -> None:
        notes = self._notes
        notes.position = (await notes.log.bounds()).last
        self._all_due, self._changed = False, dict.fromkeys(notes.kept)
        ended = await self._append(begins=True, may_end=True)
        first = notes.position
        while not ended:
            ended = await self._append(may_end=True)
        self._batches = 0
        with suppress(NotDone):  # the next time will do
            await notes.log.forget(before=first)

    async def _append(self, *, begins: bool = False, may_end: bool = False) -> bool:
        if not self._holds():
            raise NotDone("the tenure is over")
        notes, body, taken = self._notes, bytearray(), []
        for key in self._changed:
            if len(body) >= BATCH_BYTES:
                break
            value = notes.kept.get(key)
            body += _NOTE.pack(len(key), _DROPPED if value is None else len(value))
            body += key.encode() + (value or b"")
            taken.append(key)
        for key in taken:
            del self._changed[key]
        ends = may_end and not self._changed
        batch = _HEAD.pack(notes.name, begins, ends) + body
        notes.position = await notes.log.append(batch, after=notes.position)
        self._batches += 1
        return ends


def _changes_in(batch: bytes) -> Iterator[tuple[str, bytes | None]]:
    at = _HEAD.size
    while at < len(batch):
        key_length, length = _NOTE.unpack_from(batch, at)
        value_at = at + _NOTE.size + key_length
        key, at = batch[at + _NOTE.size : value_at].decode(), value_at + max(length, 0)
        yield key, None if length < 0 else batch[value_at:at]


def _change(notes: dict[str, bytes], changes: list[tuple[str, bytes | None]]) -> None:
    for key, value in changes:
        if value is None:
            notes.pop(key, None)
        else:
            notes[key] = value
