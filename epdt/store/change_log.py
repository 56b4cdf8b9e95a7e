"""The log of which numbers changed, by which running nodes keep their directories current.

Writers take turns and number their own rows, so positions have no gaps and appear in order.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from epdt.store.directory import Entry
from epdt.store.entry_rows import load_entries
from epdt.store.schema import changes
from epdt.store.vault import Vault
from epdt.wire.numbers import Number

KEPT_ROWS = 10_000


@dataclass(frozen=True, slots=True)
class News:
    position: int
    entries: Mapping[Number, Entry]  # those that changed, as they are now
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
        return News(last, load_entries(connection, vault), removed=None)
    entries = load_entries(connection, vault, only=select(changes.c.number).where(unseen))
    return News(last, entries, removed={Number(number) for number, gone in rows if gone})
