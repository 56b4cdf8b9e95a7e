"""Changes to the stored directory, by a roster or by a node. Only what differs is touched."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection

from epdt.store import change_log
from epdt.store.directory import Entry, Group, Home, Kind, Subscriber
from epdt.store.entry_rows import write_entries
from epdt.store.roster import link
from epdt.store.vault import Vault
from epdt.wire.numbers import Number

_KEY_BYTES = 16

Entries = dict[Number, Entry]


class Summary(NamedTuple):
    """How many users and groups."""

    added: int
    changed: int
    removed: int


class Unfit(Exception):
    """An entry does not fit the rest of the directory."""

    def __init__(self, number: Number, why: str) -> None:
        super().__init__(why)
        self.number = number


def desks(entries: Entries) -> dict[Number, Subscriber]:
    """The dispatchers under whose numbers operators work."""
    return {n: user for n, user in entries.items() if isinstance(user, Subscriber) and user.role}


def replaced(old: Entries, entries: Iterable[Entry], *, keep_secrets: bool) -> Entries:
    """The directory that holds only a whole roster, and the operators' desks."""
    new = {entry.number: entry for entry in entries}
    if keep_secrets:
        new = {number: with_secret(entry, old.get(number)) for number, entry in new.items()}
    for number, desk in desks(old).items():
        if number in new:
            new[number] = with_secret(new[number], desk)
        else:
            new[number] = without(desk, [group for group in desk.groups if group not in new])
    groups = {n: group for n, group in old.items() if isinstance(group, Group) and group.dynamic}
    groups |= {n: group for n, group in new.items() if isinstance(group, Group)}
    users = {n: _kept(u, old.get(n), groups) for n, u in new.items() if isinstance(u, Subscriber)}
    used = {number for user in users.values() for number in user.dynamic_groups}
    return new | users | {n: groups[n] for n in used}


def merged(old: Entries, entries: Iterable[Entry]) -> Entries:
    """`old` with these added or replaced. It must hold whatever they and their former selves name,
    and the members of a group that becomes eToC-only. Raises `Unfit`.
    """
    given = {entry.number: entry for entry in entries}
    new = old | given
    groups = {n: group for n, group in new.items() if isinstance(group, Group)}
    for number, user in old.items():
        if number not in given and isinstance(user, Subscriber):
            new[number] = _bystander(user, given)
    for number in given:
        if fault := link(number, new, "does not exist"):
            raise Unfit(number, fault)
        if isinstance(entry := new[number], Subscriber):
            new[number] = _kept(entry, old.get(number), groups)
    return new


def _bystander(user: Subscriber, given: Entries) -> Subscriber:
    """What a change to its groups or its twin means for a user who is not changed itself."""
    for group in map(given.get, user.all_groups if user.kind is Kind.RADIO else ()):
        if isinstance(group, Group) and group.home is Home.ETOC:
            why = f"column home: 'etoc' is for a group with no radios, and {user.number} is one"
            raise Unfit(group.number, why)
    twin = given.get(user.twin) if user.twin else None
    if isinstance(twin, Subscriber) and twin.twin != user.number:
        return replace(user, twin=None)
    return user


def with_secret(entry: Entry, stored: Entry | None) -> Entry:
    """The stored password or key, if the entry brings neither."""
    if not (isinstance(entry, Subscriber) and isinstance(stored, Subscriber)) or has_secret(entry):
        return entry
    password = None if entry.kind is Kind.RADIO else stored.password
    return replace(entry, password=password, key=stored.key)


def has_secret(entry: Entry | None) -> bool:
    return isinstance(entry, Subscriber) and (entry.password, entry.key) != (None, None)


def without(user: Subscriber, groups: Collection[Number]) -> Subscriber:
    return replace(
        user,
        groups=tuple(group for group in user.groups if group not in groups),
        not_standby=user.not_standby.difference(groups),
        dynamic_groups=tuple(group for group in user.dynamic_groups if group not in groups),
        working_group=None if user.working_group in groups else user.working_group,
    )


def write_differences(
    connection: Connection, vault: Vault, old: Mapping[Number, Entry], new: Mapping[Number, Entry]
) -> Summary:
    added = [entry for number, entry in new.items() if number not in old]
    changed = [entry for number, entry in new.items() if old.get(number, entry) != entry]
    removed = [entry for number, entry in old.items() if number not in new]
    write_entries(connection, vault, added=added, changed=changed, removed=removed)
    change_log.append(connection, added + changed, removed)
    return Summary(len(added), len(changed), len(removed))


def _kept(user: Subscriber, stored: Entry | None, groups: Mapping[Number, Group]) -> Subscriber:
    """Keep what a roster does not say: a key made here, and all that was set while running."""
    before = stored if isinstance(stored, Subscriber) else user
    key, is_radio = user.key, user.kind is Kind.RADIO
    if key is None and is_radio:
        key = before.key or os.urandom(_KEY_BYTES)
    dynamic = tuple(
        group.number
        for group in map(groups.get, before.dynamic_groups)
        if group and group.number not in user.groups and (group.home is Home.PDT or not is_radio)
    )
    working = before.working_group
    return replace(
        user,
        key=key,
        state=before.state,
        confirmed=before.confirmed,
        role=before.role,
        services=before.services,
        dynamic_groups=dynamic,
        working_group=working if working in (*user.groups, *dynamic) else None,
    )
