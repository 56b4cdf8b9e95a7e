"""A backup is first unpacked into a database of its own, and checked and upgraded there."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from sqlalchemy import Column, Connection, Integer, MetaData, Row, Table, literal_column, select
from sqlalchemy.exc import OperationalError

from epdt.store import passwords, schema
from epdt.store.alarm_rows import alarm_of
from epdt.store.backup import ROWS_AT_ONCE, SEALED, TABLES, place_of
from epdt.store.backup_file import Heading
from epdt.store.database import Database, database_url
from epdt.store.entry_rows import load_entries
from epdt.store.history import RecordKind
from epdt.store.operator_rows import load_operators
from epdt.store.operators import Operator
from epdt.store.provisioning import Entries
from epdt.store.store import Store
from epdt.store.upgrade import upgrade
from epdt.wire.errors import Malformed, SetupError, shown

# What has happened is only added to. Each table has its time, and the columns by which a row is
# known again, of which the first is indexed.
HISTORY = {
    schema.records: ("time", ("time", "kind", "source", "target", "detail")),
    schema.positions: ("received", ("received", "number")),
    schema.regroups: ("time", ("id", "number")),
    schema.alarms: ("raised", ("id",)),
}
_ROW_ID = literal_column("rowid", Integer)


class Stage:
    """It ends with the backup's directory and operators, and the history that the store lacks."""

    def __init__(self, store: Store, folder: Path) -> None:
        self.database = Database(database_url(folder, None))
        self.entries: Entries = {}
        self.operators: dict[str, Operator] = {}
        self.missing = dict.fromkeys(HISTORY, 0)
        self._store = store
        self._seed = ""

    def fill(self, heading: Heading, frames: Iterator[Any], now: float) -> Iterator[bool]:
        """Each step blocks for a moment. Raises Malformed."""
        _check_revision(heading.revision)
        upgrade(self.database, heading.revision)
        with self._judged() as connection:
            (tables := MetaData()).reflect(connection)
        known = {t.name: tables.tables[t.name] for t in TABLES if t.name in tables.tables}
        with self._judged() as connection:
            for frame in frames:
                self._take(connection, known, frame)
                yield True
        upgrade(self.database)
        with self._judged() as connection:
            self.entries = load_entries(connection, self._store.vault)
            operators = load_operators(connection)
        for name, operator in operators.items():
            self.operators[name] = self._with_its_password(operator)
            yield True
        for table in HISTORY:
            yield from self._leave_what_is_missing(table, now)

    @contextmanager
    def _judged(self) -> Iterator[Connection]:
        """A row that the database refuses is the file's fault, and a full disk is not."""
        try:
            with self.database.writing() as connection:
                yield connection
        except SetupError as error:
            cause = error.__cause__
            if isinstance(cause, OperationalError) or cause is None:
                raise
            if isinstance(cause, Malformed):
                raise cause from None
            why = str(error).removeprefix(f"database {self.database.name}: ")
            raise Malformed(f"the backup cannot be used: {why}") from None
        except (KeyError, TypeError, OverflowError) as error:
            raise Malformed(f"the backup cannot be used: {error!r:.100}") from None

    def _take(self, connection: Connection, tables: dict[str, Table], frame: Any) -> None:
        if "first_passwords" in frame:
            self._seed = str(frame["first_passwords"])
            return
        table = tables[frame["table"]]
        rows = [dict(zip(frame["columns"], cells, strict=True)) for cells in frame["rows"]]
        for name in frame["columns"]:
            if name not in SEALED:
                _check_cells(table.c[name], [row[name] for row in rows])
                continue
            for row in rows:
                if row[name] is not None:
                    row[name] = self._store.vault.seal(
                        bytes.fromhex(row[name]), place_of(row, name)
                    )
        if rows:
            connection.execute(table.insert(), rows)

    def _with_its_password(self, operator: Operator) -> Operator:
        """A first password follows from a secret that another installation does not have."""
        stored = operator.password_hash
        if not passwords.is_first(stored) or self._seed == self._store.secret(passwords.SEED):
            return operator
        password = passwords.first_password(stored, self._seed)
        return replace(operator, password_hash=passwords.hashed(password))

    def _leave_what_is_missing(self, table: Table, now: float) -> Iterator[bool]:
        time, names = HISTORY[table]
        key = [table.c[name] for name in names]
        with self._judged() as staged:
            if retention := self._store.retention:
                age = retention.tracks if table is schema.positions else retention.records
                staged.execute(table.delete().where(table.c[time] < now - age))
            if table is schema.regroups:  # an order that was never delivered is stale by now
                staged.execute(table.delete().where(table.c.results.is_(None)))
            for rows in batches(staged, table):
                known = {row.row_id: tuple(getattr(row, name) for name in names) for row in rows}
                query = select(*key).where(key[0].in_({each[0] for each in known.values()}))
                with self._store.database.reading() as live:
                    held = set(map(tuple, live.execute(query)))
                needless = [row_id for row_id, each in known.items() if each in held]
                staged.execute(table.delete().where(_ROW_ID.in_(needless)))
                self.missing[table] += len(rows) - len(needless)
                for row in rows:
                    _check_row(table, row)
                yield True


def batches(staged: Connection, table: Table) -> Iterator[list[Row[Any]]]:
    """In the order in which they were written, each with its `row_id`."""
    query = select(table, _ROW_ID.label("row_id")).order_by(_ROW_ID).limit(ROWS_AT_ONCE)
    rows = list(staged.execute(query))
    while rows:
        yield rows
        rows = list(staged.execute(query.where(rows[-1].row_id < _ROW_ID)))


def _check_revision(revision: str) -> None:
    if not (revision.isascii() and revision.isdigit() and len(revision) == 4 and int(revision)):
        raise Malformed(f"the backup's schema {shown(revision)} is not known")
    if revision > schema.REVISION:
        why = f"the backup has schema {revision}, and this release {schema.REVISION}; upgrade epdt"
        raise Malformed(why)


def _check_cells(column: Column[Any], cells: list[object]) -> None:
    """SQLite would take anything."""
    if not {type(cell) for cell in cells} <= {column.type.python_type, type(None)}:
        raise ValueError(f"{column} has a value of the wrong type")


def _check_row(table: Table, row: Row[Any]) -> None:
    """One that cannot be read would break every query that finds it."""
    if table is schema.alarms:
        alarm_of(row)
    elif table is schema.records:
        RecordKind(row.kind)
        if not isinstance(json.loads(row.detail), dict):
            raise ValueError(f"record {row.id} has no detail")
