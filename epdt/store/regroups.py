"""Regroup orders (eToC 9.1.5.4): one row for each terminal, kept with its answer."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, select

from epdt.store.database import Database
from epdt.store.schema import regroups
from epdt.store.worker import InWorker
from epdt.wire.numbers import Number
from epdt.wire.regrouping import Change, Operation


class Regroup(NamedTuple):
    id: str  # shared by all the terminals of one order
    number: Number
    time: float
    overwrite: bool
    changes: tuple[Change, ...]
    results: Mapping[str, int] | None = None  # a Cause for each group, once it has answered


def insert_regroups(connection: Connection, orders: Iterable[Regroup]) -> None:
    if rows := [order._asdict() | {"changes": json.dumps(order.changes)} for order in orders]:
        connection.execute(regroups.insert(), rows)


class Regroups:
    def __init__(self, database: Database, in_worker: InWorker) -> None:
        self._database = database
        self._in_worker = in_worker

    def unanswered(self) -> list[Regroup]:
        """The oldest first. Blocks; for start-up."""
        return self._database.recall("regroups", lambda: self._where(regroups.c.results.is_(None)))

    async def find(self, order_id: str) -> list[Regroup]:
        return await self._in_worker(lambda: self._where(regroups.c.id == order_id))

    async def answered(self, order: Regroup, results: Mapping[str, int]) -> None:
        row = regroups.update().where(regroups.c.id == order.id, regroups.c.number == order.number)
        await self._execute(row.values(results=json.dumps(results)))

    async def prune(self, before: float) -> None:
        old = regroups.c.time < before
        await self._execute(regroups.delete().where(old, regroups.c.results.is_not(None)))

    async def _execute(self, statement: Any) -> None:
        def write() -> None:
            with self._database.writing() as connection:
                connection.execute(statement)

        await self._in_worker(write)

    def _where(self, condition: ColumnElement[bool]) -> list[Regroup]:
        query = select(regroups).where(condition).order_by(regroups.c.time, regroups.c.number)
        with self._database.reading() as connection:
            return [_regroup(row) for row in connection.execute(query)]


def _regroup(row: Row[Any]) -> Regroup:
    changes = (Change(Number(g), name, Operation(op)) for g, name, op in json.loads(row.changes))
    results = None if row.results is None else json.loads(row.results)
    return Regroup(row.id, Number(row.number), row.time, row.overwrite, tuple(changes), results)
