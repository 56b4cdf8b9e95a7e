"""Changes to the operators, each in one transaction with its desk's row of the directory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from secrets import token_urlsafe

from sqlalchemy import Connection, func, select

from epdt.store import passwords
from epdt.store.directory import Entry, Group, Kind, Subscriber
from epdt.store.entry_rows import load_entries
from epdt.store.operator_rows import load_operators, write_operator
from epdt.store.operators import Operator, Role, check_name
from epdt.store.provisioning import write_differences
from epdt.store.schema import groups as group_table
from epdt.store.schema import subscribers
from epdt.store.store import Store
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority

MAX_OPERATORS = 500
_AREAS = range(328, 807)
# Clause 11.2 gives an area ten dispatchers. The first is the one that a roster is likely to use.
_DESKS = range(101, 110)


@dataclass(frozen=True, slots=True)
class Wanted:
    """What is None stays as it is."""

    role: Role | None = None
    password_hash: str | None = None
    dispatcher: Number | None = None
    groups: Sequence[Number] | None = None  # of its desk, which is made if it has none
    without_desk: bool = False


class Staff:
    """Every method blocks. A change that cannot be made raises `Refusal`."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def all(self) -> dict[str, Operator]:
        with self._store.database.reading() as connection:
            return load_operators(connection)

    def begin_with(self, first: Mapping[str, Wanted]) -> None:
        """Make these, unless there are operators already."""
        if self.all():
            return
        with self._store.database.writing() as connection:
            if not load_operators(connection):
                for name, wanted in first.items():
                    self._put(connection, name, wanted)

    def first_passwords(self) -> dict[str, str]:
        """Those that were made here and have not been changed."""
        seed = self._store.secret(passwords.SEED)
        return {
            name: passwords.first_password(operator.password_hash, seed)
            for name, operator in self.all().items()
            if passwords.is_first(operator.password_hash)
        }

    def put(self, name: str, wanted: Wanted) -> Operator:
        check_name(name)
        with self._store.database.writing() as connection:
            return self._put(connection, name, wanted)

    def remove(self, name: str, *, with_desk: bool) -> Operator:
        with self._store.database.writing() as connection:
            everyone = load_operators(connection)
            if (old := everyone.get(name)) is None:
                raise Refusal(404, Cause.ILLEGAL_USER, f"there is no operator {shown(name)}")
            _check_an_admin_stays(everyone, old)
            rows = self._rows(connection, old.dispatcher)
            write_operator(connection, old, None)
            left = {} if with_desk else self._rows(connection, old.dispatcher)
            write_differences(connection, self._store.vault, rows, left)
            return old

    def _put(self, connection: Connection, name: str, wanted: Wanted) -> Operator:
        everyone = load_operators(connection)
        old = everyone.get(name)
        new = _changed(old, wanted) if old else _newcomer(name, wanted, len(everyone))
        if old and new.role is not Role.ADMIN:
            _check_an_admin_stays(everyone, old)
        if wanted.groups is not None and new.dispatcher is None:
            new = replace(new, dispatcher=_free_desk(connection, wanted.groups, everyone))
        desks = (old.dispatcher if old else None, new.dispatcher)
        before = self._rows(connection, *desks)
        if wanted.dispatcher:
            _check_desk(wanted.dispatcher, before, everyone, name)
        write_operator(connection, old, new)
        # A row is loaded with its operator's role, so the change log tells the nodes of that too.
        after = self._rows(connection, *desks)
        if new.dispatcher and wanted.groups is not None:
            groups = self._existing(connection, wanted.groups)
            after[new.dispatcher] = _in_groups(after.get(new.dispatcher), new, groups)
        write_differences(connection, self._store.vault, before, after)
        return new

    def _existing(self, connection: Connection, groups: Sequence[Number]) -> tuple[Number, ...]:
        found = self._rows(connection, *groups)
        for number in groups:
            if not isinstance(group := found.get(number), Group):
                raise Refusal(404, Cause.NO_SUCH_GROUP, f"there is no group {number}")
            if group.dynamic:
                raise _conflict(f"{number} is a dynamic group, which only regrouping gives")
        return tuple(dict.fromkeys(groups))

    def _rows(self, connection: Connection, *numbers: Number | None) -> dict[Number, Entry]:
        return load_entries(connection, self._store.vault, only=list(filter(None, numbers)))


def _newcomer(name: str, wanted: Wanted, others: int) -> Operator:
    if wanted.role is None or wanted.password_hash is None:
        why = f"there is no operator {shown(name)}, and a new one needs a role and a password"
        raise Refusal(400, Cause.ILLEGAL_USER, why)
    if others >= MAX_OPERATORS:
        raise _conflict(f"there are {MAX_OPERATORS} operators already")
    return Operator(name, wanted.role, wanted.password_hash, wanted.dispatcher)


def _changed(old: Operator, wanted: Wanted) -> Operator:
    desk = None if wanted.without_desk else wanted.dispatcher or old.dispatcher
    password_hash = wanted.password_hash or old.password_hash
    return Operator(old.name, wanted.role or old.role, password_hash, desk)


def _check_an_admin_stays(everyone: Mapping[str, Operator], leaving: Operator) -> None:
    if [each for each in everyone.values() if each.role is Role.ADMIN] == [leaving]:
        raise _conflict(f"{leaving.name} is the last administrator; make another one first")


def _check_desk(
    number: Number, rows: Mapping[Number, Entry], everyone: Mapping[str, Operator], name: str
) -> None:
    row = rows.get(number)
    if not (isinstance(row, Subscriber) and row.kind is Kind.DISPATCHER):
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"there is no dispatcher {number}")
    for other in everyone.values():
        if other.dispatcher == number and other.name != name:
            raise _conflict(f"{number} is the desk number of {other.name}")


def _free_desk(
    connection: Connection, groups: Sequence[Number], everyone: Mapping[str, Operator]
) -> Number:
    """In the area of its first group or, when that is full, in the next that has room."""
    column = subscribers.c.number
    taken = set(connection.scalars(select(column).where(func.length(column) == 6)))
    taken |= {operator.dispatcher for operator in everyone.values()}
    near = groups[0] if groups else connection.scalar(select(func.min(group_table.c.number)))
    home = (Number(near).area if near else None) or _AREAS[0]
    for area in sorted(_AREAS, key=lambda area: area < home):
        for desk in _DESKS:
            if f"{area}{desk}" not in taken:
                return Number(f"{area}{desk}")
    raise _conflict("every dispatcher's number is taken")


def _in_groups(row: Entry | None, operator: Operator, groups: tuple[Number, ...]) -> Subscriber:
    if not isinstance(row, Subscriber):
        number, password = Number(operator.dispatcher or ""), token_urlsafe(16)
        row = Subscriber(number, Kind.DISPATCHER, operator.name, password)
        row = replace(row, priority=FloorPriority.PREEMPTIVE)
    dynamic = tuple(group for group in row.dynamic_groups if group not in groups)
    return replace(
        row,
        groups=groups,
        not_standby=row.not_standby & set(groups),
        dynamic_groups=dynamic,
        working_group=row.working_group if row.working_group in (*groups, *dynamic) else None,
    )


def _conflict(why: str) -> Refusal:
    return Refusal(409, Cause.CALLER_NOT_PERMITTED, why)
