"""The alarms that the switch keeps. Written behind, so that a database which fails can be one."""

import json
from collections.abc import Mapping
from threading import Lock
from typing import Any, NamedTuple

from sqlalchemy import Row, Select, and_, not_, or_, select

from epdt.store.database import Database
from epdt.store.schema import alarms
from epdt.store.worker import InWorker

MAX_UNWRITTEN = 10_000
_AT_ONCE = 500  # rows in one statement

_CLOSED = and_(alarms.c.cleared.is_not(None), alarms.c.acknowledged.is_not(None))


class KeptAlarm(NamedTuple):
    id: str
    kind: str
    node: str
    subject: str
    raised: float
    cleared: float | None
    acknowledged: float | None
    acknowledged_by: str | None
    detail: Mapping[str, Any]
    # These are stored with the detail.
    latest: str  # the node's id of its last raising
    last_raised: float
    times: int = 1
    lost: bool = False  # cleared only because its node is no longer heard
    lapsed: bool = False  # closed though nobody acknowledged it

    @property
    def is_open(self) -> bool:
        return self.cleared is None or self.acknowledged is None

    def closed(self, now: float) -> "KeptAlarm":
        lapsed = self.lapsed or self.acknowledged is None
        cleared, acknowledged = self.cleared or now, self.acknowledged or now
        return self._replace(cleared=cleared, acknowledged=acknowledged, lapsed=lapsed)


class AlarmRows:
    def __init__(self, database: Database, in_worker: InWorker) -> None:
        self._database = database
        self._in_worker = in_worker
        self._unwritten: dict[str, KeptAlarm] = {}
        self._writing = Lock()  # so that an older batch cannot land after the last

    def recent(self, most: int) -> list[KeptAlarm]:
        """So many open ones and so many closed, the oldest first. Blocks; for start-up."""
        queries = (_newest_first().where(which).limit(most) for which in (_CLOSED, not_(_CLOSED)))
        found = (alarm for query in queries for alarm in self._read(query))
        return self._database.recall("alarms", lambda: sorted(found, key=lambda a: a.raised))

    def keep(self, alarm: KeptAlarm) -> bool:
        """Returns False if there is no room."""
        if room := alarm.id in self._unwritten or len(self._unwritten) < MAX_UNWRITTEN:
            self._unwritten[alarm.id] = alarm
        return room

    async def flush(self) -> None:
        if self._unwritten:
            for alarm in await self._in_worker(self._write):
                if self._unwritten.get(alarm.id) is alarm:
                    del self._unwritten[alarm.id]

    def close(self) -> None:
        if self._unwritten:
            self._write()

    async def page(self, before: str | None, limit: int) -> list[KeptAlarm]:
        """The newest first, from after the one with that id."""
        query = _newest_first().limit(limit)
        if before is not None:
            other = alarms.alias()
            time = select(other.c.raised).where(other.c.id == before).scalar_subquery()
            older = or_(alarms.c.raised < time, alarms.c.id < before)
            query = query.where(alarms.c.raised <= time, older)
        await self.flush()
        return await self._in_worker(lambda: self._read(query))

    async def prune(self, before: float) -> bool:
        """Delete a batch of closed ones. Returns whether that was all."""
        old = select(alarms.c.id).where(alarms.c.raised < before, _CLOSED).limit(_AT_ONCE)

        def delete() -> int:
            with self._database.writing() as connection:
                return connection.execute(alarms.delete().where(alarms.c.id.in_(old))).rowcount

        return await self._in_worker(delete) < _AT_ONCE

    def _read(self, query: Select[Any]) -> list[KeptAlarm]:
        with self._database.reading() as connection:
            return [alarm_of(row) for row in connection.execute(query)]

    def _write(self) -> list[KeptAlarm]:
        with self._writing, self._database.writing() as connection:
            batch = list(self._unwritten.copy().values())
            for start in range(0, len(batch), _AT_ONCE):
                some = batch[start : start + _AT_ONCE]
                connection.execute(alarms.delete().where(alarms.c.id.in_([a.id for a in some])))
                connection.execute(alarms.insert(), [row_of(alarm) for alarm in some])
        return batch


def row_of(alarm: KeptAlarm) -> dict[str, Any]:
    row = alarm._asdict()
    rest = {name: row.pop(name) for name in KeptAlarm._fields[KeptAlarm._fields.index("detail") :]}
    return row | {"detail": json.dumps(rest)}


def alarm_of(row: Row[Any]) -> KeptAlarm:
    try:
        cells = {column.name: getattr(row, column.name) for column in alarms.c}
        return KeptAlarm(**cells | json.loads(row.detail))
    except TypeError:
        raise ValueError(f"alarm {row.id} has the wrong fields") from None


def _newest_first() -> Select[Any]:
    return select(alarms).order_by(alarms.c.raised.desc(), alarms.c.id.desc())
