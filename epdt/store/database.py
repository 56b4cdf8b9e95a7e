"""Connections and transactions, made to behave alike on SQLite and PostgreSQL."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Connection, create_engine, make_url
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from epdt.wire.errors import SetupError

BUSY_SECONDS = 10.0
_WRITERS_LOCK = int.from_bytes(b"epdt")
_IDLE_WRITER_SECONDS = 60  # a writer that has frozen or lost its network holds up all the others
# Else a server that has lost its power would hold a thread of ours for a quarter of an hour.
_NOTICE_A_DEAD_SERVER = {
    "connect_timeout": round(BUSY_SECONDS),
    "tcp_user_timeout": round(BUSY_SECONDS * 1000),
    "keepalives_idle": 5,
    "keepalives_interval": 2,
}

T = TypeVar("T")


class Database:
    """Readers see one snapshot, writers take turns, and every failure is a `SetupError`."""

    def __init__(self, url: URL) -> None:
        self._file = _sqlite_file(url)
        # Drivers take a password in the query too.
        self.name = str(self._file or url.set(query={}).render_as_string(hide_password=True))
        self.read_ahead: Mapping[str, Any] = {}
        self.may_write: Callable[[], bool] | None = None
        waiting: Mapping[str, float]
        if self._file:
            waiting = {"timeout": BUSY_SECONDS}
            self._begin_reading = ["BEGIN"]
            self._begin_writing = ["BEGIN IMMEDIATE"]
        else:
            waiting = _NOTICE_A_DEAD_SERVER
            patience = f"SET LOCAL lock_timeout = {round(BUSY_SECONDS * 1000)}"
            self._begin_reading = ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", patience]
            self._begin_writing = [
                patience,
                f"SET LOCAL idle_in_transaction_session_timeout = '{_IDLE_WRITER_SECONDS}s'",
                f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})",
            ]
        try:
            self._engine = create_engine(
                url, connect_args=dict(waiting), hide_parameters=True, pool_pre_ping=not self._file
            )
        except (ImportError, SQLAlchemyError) as error:
            advice = "PostgreSQL needs postgresql+psycopg:// and pip install '.[cluster]'"
            raise self.fault(f"its driver cannot be loaded: {_cause(error)}; {advice}") from None

    def prepare(self) -> None:
        """Make or check an SQLite file. A server looks after its own."""
        if self._file is None:
            return
        # Never open an existing file: closing it would drop this process's locks on it.
        with suppress(FileExistsError):
            self._file.touch(mode=0o600, exist_ok=False)
        if not (os.access(self._file, os.W_OK) and os.access(self._file.parent, os.W_OK)):
            raise self.fault("this user must be able to write to it and to its folder")
        with self._transaction(["PRAGMA journal_mode = WAL"]) as connection:
            if connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok":
                raise self.fault("the file is damaged; restore it from a backup")

    def reading(self) -> AbstractContextManager[Connection]:
        return self._transaction(self._begin_reading)

    def writing(self) -> AbstractContextManager[Connection]:
        if self.may_write and not self.may_write():
            raise self.fault("this node is no longer the active one")
        return self._transaction(self._begin_writing)

    def recall(self, name: str, read: Callable[[], T]) -> T:
        """For what a node reads as it starts, which a standby has read ahead under that name."""
        known: T | None = self.read_ahead.get(name)
        return read() if known is None else known

    def fault(self, cause: str) -> SetupError:
        return SetupError(f"database {self.name}: {cause}")

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _transaction(self, opening: Sequence[str]) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                for statement in opening:
                    connection.exec_driver_sql(statement)
                yield connection
        except SQLAlchemyError as error:
            raise self.fault(_cause(error)) from error
        except ValueError as error:
            raise self.fault(f"a row is not valid: {_cause(error)}") from error


def database_url(data_dir: Path, url: str | None) -> URL:
    if not url:
        return URL.create("sqlite", database=str(data_dir.absolute() / "epdt.db"))
    with suppress(SQLAlchemyError, ValueError):
        parsed = make_url(url)
        if parsed.get_backend_name() == "postgresql" or _sqlite_file(parsed):
            return parsed
    # Not quoted, since it may hold a password.
    raise SetupError("the database URL must be sqlite:///FILE or postgresql+psycopg://HOST/NAME")


def _sqlite_file(url: URL) -> Path | None:
    if url.get_backend_name() == "sqlite" and url.database and url.database != ":memory:":
        return Path(url.database)
    return None


def _cause(error: Exception) -> str:
    """The first line only: later ones quote the statement and its row."""
    cause = error.orig if isinstance(error, DBAPIError) else error
    return str(cause).strip().partition("\n")[0]
