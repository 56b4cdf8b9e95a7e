"""The index of the recordings: a row for each burst, which says where its voice is."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, Select, bindparam, or_, select

from epdt.store.database import Database
from epdt.store.history import Search
from epdt.store.schema import bursts
from epdt.store.worker import InWorker

_IN_A_GROUP = '{"kind": "group"'  # how such a row's detail begins
# Built once: a statement with values in it is a cycle, and these run every second.
_THOSE = bursts.c.id.in_(bindparam("ids", expanding=True))
_DELETE_THOSE = bursts.delete().where(_THOSE)
_FIND_THOSE = select(bursts.c.id).where(_THOSE)


class Burst(NamedTuple):
    id: str
    call: int
    began: float
    seconds: float
    talker: str
    target: str
    file: str
    detail: Mapping[str, Any]


class Cursor(NamedTuple):
    began: float
    id: str


class Bursts:
    def __init__(self, database: Database, in_worker: InWorker) -> None:
        self._database = database
        self._in_worker = in_worker

    async def add(self, found: Sequence[Burst], *, replace: bool) -> None:
        def write() -> None:
            ids = {"ids": [burst.id for burst in found]}
            with self._database.writing() as connection:
                if replace:
                    connection.execute(_DELETE_THOSE, ids)
                known = set() if replace else set(connection.scalars(_FIND_THOSE, ids))
                if rows := [_row(burst) for burst in found if burst.id not in known]:
                    connection.execute(bursts.insert(), rows)

        await self._in_worker(write)

    async def move(self, old: int, new: int, group: str) -> None:
        """Give one call's bursts to another."""
        ours = (bursts.c.call == old, bursts.c.target == group)
        await self._change(bursts.update().where(*ours).values(call=new))

    async def remove(self, ids: Collection[str]) -> int:
        return await self._delete(bursts.c.id.in_(ids))

    async def remove_some_in(self, file: str, most: int) -> int:
        some = select(bursts.c.id).where(bursts.c.file == file).limit(most)
        return await self._delete(bursts.c.id.in_(some))

    async def get(self, key: str) -> Burst | None:
        return next(iter(await self._read(select(bursts).where(bursts.c.id == key))), None)

    async def oldest(self, before: float, most: int) -> list[Burst]:
        query = select(bursts).where(bursts.c.began < before)
        return await self._read(query.order_by(bursts.c.began).limit(most))

    async def find(
        self,
        search: Search,
        call: int | None,
        groups: Collection[str] | None,
        before: Cursor | None = None,
    ) -> list[Burst]:
        """The latest first. `groups` leaves out other groups' bursts, and no private call's."""
        column = bursts.c
        query = select(bursts).order_by(column.began.desc(), column.id.desc())
        if search.since is not None:
            query = query.where(column.began >= search.since)
        if search.until is not None:
            query = query.where(column.began < search.until)
        if call is not None:
            query = query.where(column.call == call)
        if groups is not None:
            private = ~column.detail.startswith(_IN_A_GROUP)
            query = query.where(or_(column.target.in_(list(groups)), private))
        if before:
            query = query.where(column.began <= before.began, column.id < before.id)
        query = query.limit(search.limit)
        ends = [
            end == number for number in search.numbers for end in (column.talker, column.target)
        ]
        if not ends or call is not None:
            return await self._read(query.where(or_(*ends)) if ends else query)
        # Each of these can follow an index. Joined by OR, they would sort a group's whole year.
        found = {burst.id: burst for end in ends for burst in await self._read(query.where(end))}
        return [found[key] for key in sorted(found, reverse=True)[: search.limit]]

    async def without_rows(self, files: Iterable[str]) -> list[str]:
        def has_rows(connection: Connection, file: str) -> bool:
            one = select(bursts.c.id).where(bursts.c.file == file).limit(1)
            return connection.scalar(one) is not None

        def read() -> list[str]:
            with self._database.reading() as connection:
                return [file for file in files if not has_rows(connection, file)]

        return await self._in_worker(read)

    async def _read(self, query: Select[Any]) -> list[Burst]:
        def read() -> list[Burst]:
            with self._database.reading() as connection:
                return [_burst(row) for row in connection.execute(query)]

        return await self._in_worker(read)

    async def _delete(self, which: ColumnElement[bool]) -> int:
        return await self._change(bursts.delete().where(which))

    async def _change(self, statement: Any) -> int:
        return await self._in_worker(partial(self._execute, statement))

    def _execute(self, statement: Any) -> int:
        with self._database.writing() as connection:
            return int(connection.execute(statement).rowcount)


def _row(burst: Burst) -> dict[str, object]:
    return burst._asdict() | {"detail": json.dumps({"kind": burst.detail["kind"], **burst.detail})}


def _burst(row: Row[Any]) -> Burst:
    return Burst._make((*row[:-1], json.loads(row.detail)))
