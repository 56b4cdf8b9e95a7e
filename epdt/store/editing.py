"""An administrator's changes to single users and groups, judged as a roster's rows are."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Connection, func, or_, select

from epdt.store.directory import Entry, Group, Home, Kind, Permission, Subscriber
from epdt.store.entry_rows import load_entries
from epdt.store.provisioning import (
    Entries,
    Unfit,
    merged,
    with_secret,
    without,
    write_differences,
)
from epdt.store.roster import MAX_ROWS
from epdt.store.roster_cells import MAX_GROUPS
from epdt.store.roster_columns import SECRETS, Column
from epdt.store.roster_export import cells_of
from epdt.store.roster_row import read_entry
from epdt.store.schema import groups, subscribers
from epdt.store.vault import Vault
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number


class Editor:
    """It works inside one transaction, and raises `Refusal`."""

    def __init__(self, connection: Connection, vault: Vault) -> None:
        self._connection = connection
        self._vault = vault

    def put(
        self,
        number: Number,
        cells: Mapping[Column, str],
        *,
        only_new: bool,
        permissions: Collection[Permission] | None = None,
    ) -> bool:
        """Cells that are left out stay, and empty ones are cleared. Returns whether it is new."""
        old = self._load([number])
        stored = old.get(number)
        if stored is None:
            self._check_room()
        elif only_new:
            raise Refusal(409, Cause.WRONG_STATE, f"{number} exists already")
        _check_not_dynamic(stored)
        with _judged():
            entry = _edited(number, stored, cells)
            if isinstance(entry, Subscriber):
                entry = entry if permissions is None else _permitted(entry, permissions)
                if entry.kind is not Kind.DISPATCHER:
                    _check_not_a_desk(stored)
                old |= self._load(_named_by([entry, *old.values()]))
            elif entry.home is Home.ETOC and isinstance(stored, Group) and stored.home is Home.PDT:
                old |= self._members(number)
            self._write(old, merged(old, [entry]))
        return stored is None

    def remove_user(self, number: Number) -> None:
        old = self._load([number])
        user = _user(old, number)
        _check_not_a_desk(user)
        # A dynamic group goes with its last member.
        emptied = [group for group in user.dynamic_groups if self._is_alone_in(group)]
        old |= {n: g for n, g in self._load(emptied).items() if isinstance(g, Group) and g.dynamic}
        twin = self._load([user.twin]) if user.twin else {}
        self._write(old | twin, {n: replace(_user(twin, n), twin=None) for n in twin})

    def remove_group(self, number: Number) -> None:
        group, members = self._group(number), self._members(number)
        left: Entries = {n: without(member, [number]) for n, member in members.items()}
        self._write({number: group, **members}, left)

    def change_members(
        self, number: Number, add: Collection[Number], remove: Collection[Number]
    ) -> None:
        """A new member has the group last, so its working group stays."""
        self._group(number)
        old = self._load([*add, *remove])
        changed = [_joined(_user(old, each), number) for each in add]
        for user in (_user(old, each) for each in remove):
            if number in user.dynamic_groups:
                why = f"regrouping put {user.number} in {number}, and only that takes it out"
                raise Refusal(409, Cause.WRONG_STATE, why)
            changed.append(without(user, [number]))
        old |= self._load(_named_by(changed))
        with _judged():
            self._write(old, merged(old, changed))

    def _load(self, numbers: Iterable[Number]) -> Entries:
        return load_entries(self._connection, self._vault, only=list(numbers))

    def _write(self, old: Entries, new: Entries) -> None:
        write_differences(self._connection, self._vault, old, new)

    def _group(self, number: Number) -> Group:
        group = self._load([number]).get(number)
        if not isinstance(group, Group):
            raise Refusal(404, Cause.NO_SUCH_GROUP, f"there is no group {shown(number)}")
        _check_not_dynamic(group)
        return group

    def _members(self, group: Number) -> dict[Number, Subscriber]:
        lists = (subscribers.c.talk_groups, subscribers.c.dynamic_groups)
        query = select(subscribers.c.number).where(or_(*(each.contains(group) for each in lists)))
        found = load_entries(self._connection, self._vault, only=query)
        return {number: user for number, user in found.items() if isinstance(user, Subscriber)}

    def _is_alone_in(self, group: Number) -> bool:
        query = select(func.count()).where(subscribers.c.dynamic_groups.contains(group))
        return self._connection.scalar(query) == 1

    def _check_room(self) -> None:
        counts = (select(func.count()).select_from(table) for table in (groups, subscribers))
        if sum(self._connection.scalar(count) or 0 for count in counts) >= MAX_ROWS:
            why = f"the directory holds at most {MAX_ROWS:,} users and groups"
            raise Refusal(409, Cause.NO_RESOURCES, why)


@contextmanager
def _judged() -> Iterator[None]:
    try:
        yield
    except (Malformed, Unfit) as error:
        raise Refusal(400, Cause.SEMANTIC_ERROR, str(error).removeprefix("column ")) from None


def _edited(number: Number, stored: Entry | None, cells: Mapping[Column, str]) -> Entry:
    row = {**(cells_of(stored) if stored else {Column.NUMBER: number}), **cells}
    entry = read_entry({column: cell for column, cell in row.items() if cell})
    kept = with_secret(entry, stored)
    if kept is entry or not isinstance(kept, Subscriber):
        return entry
    password, key = (column in cells for column in SECRETS)  # and empty, so it is cleared
    return replace(
        kept, password=None if password else kept.password, key=None if key else kept.key
    )


def _permitted(user: Subscriber, wanted: Collection[Permission]) -> Subscriber:
    """Only what differs from the usual for its kind is written down."""
    if set(filter(user.holds, Permission)) == set(wanted):
        return user
    usual = frozenset(filter(Subscriber(user.number, user.kind).holds, Permission))
    return replace(user, granted=frozenset(wanted) - usual, denied=usual.difference(wanted))


def _joined(user: Subscriber, group: Number) -> Subscriber:
    if group in user.groups:
        return user
    if len(user.groups) >= MAX_GROUPS:
        raise Refusal(409, Cause.TOO_MANY_GROUPS, f"{user.number} has {MAX_GROUPS} groups already")
    return replace(user, groups=(*user.groups, group))


def _named_by(entries: Iterable[Entry]) -> set[Number]:
    users = [entry for entry in entries if isinstance(entry, Subscriber)]
    return {number for user in users for number in (*user.all_groups, user.twin) if number}


def _user(entries: Entries, number: Number) -> Subscriber:
    user = entries.get(number)
    if not isinstance(user, Subscriber):
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"there is no subscriber {shown(number)}")
    return user


def _check_not_a_desk(user: Entry | None) -> None:
    if isinstance(user, Subscriber) and user.role:
        why = f"{user.number} is an operator's desk; remove the operator first"
        raise Refusal(409, Cause.WRONG_STATE, why)


def _check_not_dynamic(entry: Entry | None) -> None:
    if isinstance(entry, Group) and entry.dynamic:
        why = f"group {entry.number} is dynamic, so only regrouping changes it"
        raise Refusal(409, Cause.WRONG_STATE, why)
