"""The log of which numbers changed, by which running nodes keep their directories current.

Writers take turns and number their own rows, so positions have no gaps and appear in order.
"""

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, SelectBase, Table, func, select

from epdt.store.directory import Entry
from epdt.store.entry_rows import load_entries
from epdt.store.schema import changes, groups, subscribers
from epdt.store.vault import Vault
from epdt.wire.numbers import Number

KEPT_ROWS = 10_000
_READ_AT_ONCE = 50
_REST_SECONDS = 0.002


@dataclass(frozen=True, slots=True)
class News:
    position: int
    entries: Mapping[Number, Entry]  # those that changed, as they are now; groups first
    removed: Collection[Number] | None  # even if added again; None when `entries` is everything


def last_position(connection: Connection) -> int:
    return int(connection.scalar(select(func.max(changes.c.position))) or 0)


def append(connection: Connection, written: Collection[Entry], removed: Collection[Entry]) -> None:
    news = [(entry, False) for entry in written] + [(entry, True) for entry in removed]
    if not news:
        return
    last = last_position(connection)
    rows = [
        {"position": position, "number": entry.number, "removed": gone}
        for position, (entry, gone) in enumerate(news, start=last + 1)
    ]
    connection.execute(changes.insert(), rows[-KEPT_ROWS:])
    connection.execute(changes.delete().where(changes.c.position <= last + len(rows) - KEPT_ROWS))


def news_since(connection: Connection, vault: Vault, position: int) -> News | None:
    last = last_position(connection)
    if last == position:
        return None
    unseen = changes.c.position > position
    rows = connection.execute(select(changes.c.number, changes.c.removed).where(unseen)).all()
    # The log has been trimmed past this follower, or the database restored to before it.
    if len(rows) != last - position:
        return News(last, _load(connection, vault, None), removed=None)
    entries = _load(connection, vault, select(changes.c.number).where(unseen))
    return News(last, entries, removed={Number(number) for number, gone in rows if gone})


def _load(connection: Connection, vault: Vault, only: SelectBase | None) -> dict[Number, Entry]:
    """With rests: while a thread computes, the loop waits 5 ms for the GIL after every packet."""

    def listed(table: Table) -> list[Number]:
        query = select(table.c.number).order_by(table.c.number)
        wanted = query if only is None else query.where(table.c.number.in_(only))
        return list(connection.scalars(wanted))

    numbers = listed(groups) + listed(subscribers)
    entries: dict[Number, Entry] = {}
    for start in range(0, len(numbers), _READ_AT_ONCE):
        if start:
            time.sleep(_REST_SECONDS)
        entries |= load_entries(connection, vault, only=numbers[start : start + _READ_AT_ONCE])
    return entries
