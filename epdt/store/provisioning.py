"""Replace the stored directory with a roster's entries, touching only what differs."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection

from epdt.store import change_log
from epdt.store.directory import Entry, Kind, Subscriber
from epdt.store.entry_rows import load_entries, write_entries
from epdt.store.vault import Vault

_KEY_BYTES = 16


class Summary(NamedTuple):
    """How many users and groups."""

    added: int
    changed: int
    removed: int


def provision(connection: Connection, vault: Vault, entries: Iterable[Entry]) -> Summary:
    old = load_entries(connection, vault)
    new = {entry.number: _merged(entry, old.get(entry.number)) for entry in entries}
    added = [entry for number, entry in new.items() if number not in old]
    changed = [entry for number, entry in new.items() if old.get(number, entry) != entry]
    removed = [entry for number, entry in old.items() if number not in new]
    write_entries(connection, vault, added=added, changed=changed, removed=removed)
    change_log.append(connection, added + changed, removed)
    return Summary(len(added), len(changed), len(removed))


def _merged(entry: Entry, stored: Entry | None) -> Entry:
    """Keep what a roster does not say: a stun or kill, and a key made here."""
    if not isinstance(entry, Subscriber):
        return entry
    before = stored if isinstance(stored, Subscriber) else entry
    key = entry.key
    if key is None and entry.kind is Kind.RADIO:
        key = before.key or os.urandom(_KEY_BYTES)
    return replace(entry, key=key, state=before.state)
