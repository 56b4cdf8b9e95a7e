"""Restoring a backup into a database that running nodes are using."""

import asyncio
import shutil
import time
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from sqlalchemy import BindParameter, Connection, Row, Table, bindparam, func, or_, select

from epdt.store import backup_file, schema
from epdt.store.alarm_rows import alarm_of, row_of
from epdt.store.backup import ROWS_AT_ONCE
from epdt.store.backup_stage import HISTORY, Stage, batches
from epdt.store.directory import Entry, Kind, State, Subscriber
from epdt.store.entry_rows import load_entries
from epdt.store.operator_rows import load_operators, write_operator
from epdt.store.operators import Operator, Role
from epdt.store.provisioning import Entries, write_differences
from epdt.store.store import Store
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number

_SEVERITY = {State.ACTIVE: 0, State.STUNNED: 1, State.KILLED: 2}


@dataclass(slots=True)
class Outcome:
    """What a restore changes. Counts are of users and groups, or of the rows that it adds."""

    created: str = ""
    revision: str = ""
    users: int = 0
    groups: int = 0
    added: int = 0
    changed: int = 0
    removed: int = 0
    still_barred: int = 0
    barred_again: int = 0
    operators_added: list[str] = field(default_factory=list)
    operators_changed: list[str] = field(default_factory=list)
    operators_removed: list[str] = field(default_factory=list)
    operators_spared: list[str] = field(default_factory=list)
    records: int = 0
    positions: int = 0
    alarms: int = 0


def scratch_folder(store: Store) -> Path:
    """The data folder, as a container's /tmp is memory."""
    return store.access.key_file.parent


async def restore(
    store: Store, file: IO[bytes], passphrase: str | None, *, by: str | None, preview: bool
) -> Outcome:
    """One at a time. Operator `by` keeps its account. Raises Malformed or SetupError."""
    work = _Restore(store, by)
    steps = work.steps(file, passphrase, preview=preview)
    await store.history.flush()
    try:
        while await store.in_worker(partial(next, steps, False)):
            pass
    finally:
        await store.in_worker(steps.close)
    if not preview:
        await _catch_up(store, work.sequences)
    return work.outcome


async def _catch_up(store: Store, restored: Mapping[Number, int]) -> None:
    """The security center counts in memory, and would start a restored user from nought."""
    with suppress(SetupError):  # the restore stands, and the next round follows it
        await store.follow()
    sequences = store.sequences()
    for count, (number, sequence) in enumerate(restored.items(), 1):
        if sequence > sequences.get(number, 0):
            sequences[number] = sequence
        if count % ROWS_AT_ONCE == 0:
            await asyncio.sleep(0)


class _Restore:
    def __init__(self, store: Store, by: str | None) -> None:
        self.outcome = Outcome()
        self.sequences: dict[Number, int] = {}
        self._store = store
        self._by = by

    def steps(
        self, file: IO[bytes], passphrase: str | None, *, preview: bool
    ) -> Generator[bool, None, None]:
        """Nothing is changed before the last, which is one transaction."""
        store, outcome, now = self._store, self.outcome, time.time()
        heading, frames = backup_file.read(file, store.vault, passphrase)
        outcome.created, outcome.revision = heading.created.isoformat(), heading.revision
        with _empty_folder(store) as folder, closing((stage := Stage(store, folder)).database):
            yield from stage.fill(heading, frames, now)
            for table in (schema.records, schema.positions, schema.alarms):
                setattr(outcome, table.name, stage.missing[table])
            with store.database.reading() if preview else store.database.writing() as live:
                old, staff = load_entries(live, store.vault), load_operators(live)
                operators = self._operators(staff, stage)
                new = self._entries(old, stage.entries, operators)
                if preview:
                    return
                _write_operators(live, staff, operators)
                write_differences(live, store.vault, old, new)
                with stage.database.reading() as staged:
                    self.sequences = _write_counters(live, staged)
                    _write_history(live, staged, now)

    def _operators(self, old: Mapping[str, Operator], stage: Stage) -> dict[str, Operator]:
        """Whoever restores is not locked out by it, and neither is the last administrator."""
        new, outcome = dict(stage.operators), self.outcome
        spared = [old[self._by]] if self._by and self._by in old else []
        if not (spared or any(each.role is Role.ADMIN for each in new.values())):
            spared = [each for each in old.values() if each.role is Role.ADMIN]
        for operator in spared:
            backed_up = new.pop(operator.name, None)
            desks = (operator.dispatcher, backed_up.dispatcher if backed_up else None)
            free = (desk for desk in desks if _is_free_desk(desk, stage.entries, new))
            new[operator.name] = replace(operator, dispatcher=next(free, None))
            if new[operator.name] != backed_up:
                outcome.operators_spared.append(operator.name)
        outcome.operators_added = sorted(new.keys() - old.keys())
        outcome.operators_removed = sorted(old.keys() - new.keys())
        outcome.operators_changed = sorted(n for n in new if old.get(n, new[n]) != new[n])
        return new

    def _entries(
        self, old: Entries, backed_up: Entries, operators: Mapping[str, Operator]
    ) -> Entries:
        new, outcome = dict(backed_up), self.outcome
        roles = {each.dispatcher: each.role for each in operators.values()}
        for number, entry in backed_up.items():
            if isinstance(entry, Subscriber):
                outcome.users += 1
                if entry.role is not roles.get(number):
                    entry = replace(entry, role=roles.get(number))
                new[number] = self._with_the_graver_state(entry, old.get(number))
        outcome.groups = len(new) - outcome.users
        outcome.added, outcome.removed = len(new.keys() - old.keys()), len(old.keys() - new.keys())
        outcome.changed = sum(old.get(number, entry) != entry for number, entry in new.items())
        return new

    def _with_the_graver_state(self, user: Subscriber, present: Entry | None) -> Subscriber:
        """A restore must not hand a lost terminal back to whoever has it."""
        if not isinstance(present, Subscriber):
            return user
        if _SEVERITY[user.state] > _SEVERITY[present.state]:
            self.outcome.barred_again += 1
            return replace(user, confirmed=False)
        self.outcome.still_barred += user.state is not present.state
        if (user.state, user.confirmed) == (present.state, present.confirmed):
            return user
        return replace(user, state=present.state, confirmed=present.confirmed)


def _is_free_desk(number: Number | None, entries: Entries, others: Mapping[str, Operator]) -> bool:
    desk = entries.get(number) if number else None
    is_desk = isinstance(desk, Subscriber) and desk.kind is Kind.DISPATCHER
    return is_desk and all(other.dispatcher != number for other in others.values())


def _write_operators(
    live: Connection, old: Mapping[str, Operator], new: Mapping[str, Operator]
) -> None:
    live.execute(schema.operators.update().values(dispatcher=None))  # two may swap their desks
    for name in old.keys() | new.keys():
        write_operator(live, old.get(name), new.get(name))


def _write_counters(live: Connection, staged: Connection) -> dict[Number, int]:
    """A sequence number only rises, and a device that is known now stays. Returns the former."""
    users = schema.subscribers.c
    cell: BindParameter[Any] = bindparam("cell")
    update = schema.subscribers.update().where(users.number == bindparam("target"))
    lower = or_(users.sequence.is_(None), users.sequence < cell)
    found = {}
    for column, stale in ((users.device, users.device.is_(None)), (users.sequence, lower)):
        rows = staged.execute(select(users.number, column).where(column.is_not(None)))
        if found := {Number(number): value for number, value in rows}:
            cells = [{"target": number, "cell": value} for number, value in found.items()]
            live.execute(update.where(stale).values({column: cell}), cells)
    return found


def _write_history(live: Connection, staged: Connection, now: float) -> None:
    records = schema.records
    last = live.scalar(select(func.max(records.c.id))) or 0
    for table in HISTORY:
        for rows in batches(staged, table):
            live.execute(table.insert(), [_cells(table, row, now) for row in rows])
    # Records are listed by id, so those that are newer than the restored ones move behind them.
    if (oldest := staged.scalar(select(func.min(records.c.time)))) is not None:
        newer = (records.c.id <= last, records.c.time > oldest)
        columns = [column for column in records.c if not column.primary_key]
        moved = select(*columns).where(*newer).order_by(records.c.id)
        live.execute(records.insert().from_select(columns, moved))
        live.execute(records.delete().where(*newer))


def _cells(table: Table, row: Row[Any], now: float) -> dict[str, Any]:
    if table is schema.alarms:  # it is history by now, and must not sound
        return row_of(alarm_of(row).closed(now))
    fresh_id = table is schema.records
    return {c.name: getattr(row, c.name) for c in table.c if not (fresh_id and c.primary_key)}


@contextmanager
def _empty_folder(store: Store) -> Iterator[Path]:
    folder = scratch_folder(store) / "restoring"
    shutil.rmtree(folder, ignore_errors=True)  # what a crash has left
    try:
        folder.mkdir(mode=0o700)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
