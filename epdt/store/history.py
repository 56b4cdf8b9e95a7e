"""What has happened: records of calls, messages and actions, and tracks. Written behind."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import Column, Row, Select, and_, func, or_, select

from epdt.store.database import Database
from epdt.store.schema import positions, records
from epdt.store.worker import InWorker
from epdt.wire.numbers import Number

MAX_UNWRITTEN = 100_000  # of records, and of positions, while the database is away
_PRUNED_AT_ONCE = 5000
_WRITTEN_AT_ONCE = 2000  # so that a try which fails costs little, however many wait


class RecordKind(StrEnum):
    CALL = "call"
    MESSAGE = "message"
    ACTION = "action"


class Record(NamedTuple):
    time: float
    kind: RecordKind
    source: str | None  # who called, wrote or acted; None for the administrator
    target: str | None
    detail: Mapping[str, object]


class Fix(NamedTuple):
    """A position, with the time by our clock and by the terminal's."""

    number: Number
    received: float
    taken: float
    longitude: float
    latitude: float
    speed: int
    direction: int
    altitude: int
    accuracy: int


@dataclass(frozen=True, slots=True)
class Search:
    limit: int
    numbers: Collection[str] = ()  # any of them; none means everyone
    since: float | None = None
    until: float | None = None


class History:
    def __init__(self, database: Database, in_worker: InWorker, aside: InWorker) -> None:
        self._database = database
        self._in_worker = in_worker
        self._aside = aside
        self._records: list[Record] = []
        self._fixes: list[Fix] = []

    @property
    def unwritten(self) -> int:
        return len(self._records) + len(self._fixes)

    def keep(self, item: Record | Fix) -> bool:
        """Returns False if there is no room."""
        queue: list[Any] = self._records if isinstance(item, Record) else self._fixes
        if room := len(queue) < MAX_UNWRITTEN:
            queue.append(item)
        return room

    async def flush(self) -> None:
        """Rows stay queued until they are written, so a failure loses nothing."""
        if self.unwritten:
            await self._in_worker(self._write)

    def close(self) -> None:
        if self.unwritten:
            self._write()

    async def records(
        self, search: Search, kind: RecordKind | None, before: int | None
    ) -> dict[int, Record]:
        """By their ids, the last written first."""
        query = select(records).order_by(records.c.id.desc())
        if search.numbers:
            ends = (records.c.source.in_(search.numbers), records.c.target.in_(search.numbers))
            query = query.where(or_(*ends))
        if kind:
            query = query.where(records.c.kind == kind.value)
        if before is not None:
            query = query.where(records.c.id < before)
        return {
            row.id: Record(
                row.time, RecordKind(row.kind), row.source, row.target, json.loads(row.detail)
            )
            for row in await self._find(query, search, records.c.time)
        }

    async def track(self, search: Search) -> list[Fix]:
        """The latest positions that fit, the oldest first."""
        query = select(positions).where(positions.c.number.in_(search.numbers))
        query = query.order_by(positions.c.received.desc())
        return [
            _fix(row) for row in reversed(await self._find(query, search, positions.c.received))
        ]

    def latest_fixes(self) -> dict[Number, Fix]:
        """Blocks; for start-up."""
        return self._database.recall("fixes", lambda: self.latest_fixes_since(0))

    def latest_fixes_since(self, since: float) -> dict[Number, Fix]:
        column = positions.c
        last = select(column.number, func.max(column.received).label("at")).group_by(column.number)
        each = (last.where(column.received >= since) if since else last).subquery()
        match = and_(column.number == each.c.number, column.received == each.c.at)
        with self._database.reading() as connection:
            fixes = map(_fix, connection.execute(select(positions).join(each, match)))
            return {fix.number: fix for fix in fixes}

    async def prune(self, records_before: float, fixes_before: float) -> bool:
        """Delete a batch, small enough not to hold others up. Returns whether that was all."""
        ages = ((records.c.time, records_before), (positions.c.received, fixes_before))
        deleted = [await self._in_worker(partial(self._delete, *age)) for age in ages]
        return max(deleted) < _PRUNED_AT_ONCE

    def _delete(self, time: Column[Any], before: float) -> int:
        oldest = select(time).where(time < before).order_by(time).limit(_PRUNED_AT_ONCE)
        with self._database.writing() as connection:
            return connection.execute(time.table.delete().where(time.in_(oldest))).rowcount

    async def _find(self, query: Select[Any], search: Search, time: Column[Any]) -> list[Row[Any]]:
        if search.since is not None:
            query = query.where(time >= search.since)
        if search.until is not None:
            query = query.where(time < search.until)

        def read() -> list[Row[Any]]:
            with self._database.reading() as connection:
                return list(connection.execute(query.limit(search.limit)))

        await self.flush()
        return await self._aside(read)

    def _write(self) -> None:
        for _ in range(0, max(len(self._records), len(self._fixes)), _WRITTEN_AT_ONCE):
            self._write_some()

    def _write_some(self) -> None:
        """The loop only appends, so this thread may take from the front."""
        kept, fixes = self._records[:_WRITTEN_AT_ONCE], self._fixes[:_WRITTEN_AT_ONCE]
        with self._database.writing() as connection:
            if kept:
                rows = [each._asdict() | {"detail": json.dumps(each.detail)} for each in kept]
                connection.execute(records.insert(), rows)
            if fixes:
                connection.execute(positions.insert(), [fix._asdict() for fix in fixes])
        del self._records[: len(kept)], self._fixes[: len(fixes)]


def _fix(row: Row[Any]) -> Fix:
    return Fix._make((Number(row.number), *row[1:]))
