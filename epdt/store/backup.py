"""Making a backup: one snapshot of the database, in frames of rows."""

from collections.abc import Generator, Iterator, Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Table, select

from epdt.store import backup_file, passwords, schema
from epdt.store.store import Store
from epdt.store.vault import Vault

# Not among them: logins, the change log, secrets, and the index of the recordings' files.
TABLES = (
    schema.groups,
    schema.subscribers,
    schema.operators,
    schema.regroups,
    schema.alarms,
    schema.records,
    schema.positions,
)
# These are opened for the backup, and sealed again under the key of whoever restores it.
SEALED = {"sealed_password": "password", "sealed_key": "key"}
ROWS_AT_ONCE = 250


def backup(
    store: Store, created: datetime, passphrase: str | None, *, tracks: bool
) -> Generator[bytes, None, None]:
    """Each step blocks for a moment. Other work may use the database between them."""
    tables = [table for table in TABLES if tracks or table is not schema.positions]
    seed = store.secret(passwords.SEED)
    with store.database.reading() as connection:
        connection.execute(select(schema.groups).limit(1)).all()  # the snapshot is taken now

        def frames() -> Iterator[object]:
            yield {"first_passwords": seed}
            for table in tables:
                yield from _frames_of(connection, store.vault, table)

        heading = backup_file.Heading(schema.REVISION, created)
        yield from backup_file.written(heading, frames(), store.vault, passphrase)


def place_of(row: Mapping[str, Any], column: str) -> str:
    return f"subscribers/{row['number']}/{SEALED[column]}"


def _frames_of(connection: Connection, vault: Vault, table: Table) -> Iterator[object]:
    query = select(table).order_by(*table.primary_key).execution_options(yield_per=ROWS_AT_ONCE)
    with connection.execute(query) as result:
        for some in result.partitions():
            rows = [row._asdict() for row in some]
            for column in SEALED.keys() & table.c.keys():
                for row in rows:
                    if row[column] is not None:
                        row[column] = vault.unseal(row[column], place_of(row, column)).hex()
            cells = [list(row.values()) for row in rows]
            yield {"table": table.name, "columns": table.c.keys(), "rows": cells}
