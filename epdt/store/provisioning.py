"""Changes to the stored directory, by a roster or by a node. Only what differs is touched."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection

from epdt.store import change_log
from epdt.store.directory import Entry, Group, Home, Kind, Subscriber
from epdt.store.entry_rows import load_entries, write_entries
from epdt.store.vault import Vault
from epdt.wire.numbers import Number

_KEY_BYTES = 16


class Summary(NamedTuple):
    """How many users and groups."""

    added: int
    changed: int
    removed: int


def provision(connection: Connection, vault: Vault, entries: Iterable[Entry]) -> Summary:
    old = load_entries(connection, vault)
    new = {entry.number: entry for entry in entries}
    groups = {n: group for n, group in old.items() if isinstance(group, Group) and group.dynamic}
    groups |= {n: group for n, group in new.items() if isinstance(group, Group)}
    users = {n: _merged(u, old.get(n), groups) for n, u in new.items() if isinstance(u, Subscriber)}
    used = {number for user in users.values() for number in user.dynamic_groups}
    return write_differences(connection, vault, old, new | users | {n: groups[n] for n in used})


def write_differences(
    connection: Connection, vault: Vault, old: Mapping[Number, Entry], new: Mapping[Number, Entry]
) -> Summary:
    added = [entry for number, entry in new.items() if number not in old]
    changed = [entry for number, entry in new.items() if old.get(number, entry) != entry]
    removed = [entry for number, entry in old.items() if number not in new]
    write_entries(connection, vault, added=added, changed=changed, removed=removed)
    change_log.append(connection, added + changed, removed)
    return Summary(len(added), len(changed), len(removed))


def _merged(user: Subscriber, stored: Entry | None, groups: Mapping[Number, Group]) -> Subscriber:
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
        dynamic_groups=dynamic,
        working_group=working if working in (*user.groups, *dynamic) else None,
    )
