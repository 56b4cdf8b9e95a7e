"""A node imports and exports rosters in a process of their own.

Either takes seconds of CPU, which a thread would take from voice. And a workbook that exhausts
memory ends only that process.
"""

import asyncio
import gc
import pickle
import resource
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

from sqlalchemy import URL

from epdt.store.database import Database
from epdt.store.entry_rows import load_entries
from epdt.store.roster import parse_roster
from epdt.store.roster_export import Format, export
from epdt.store.roster_import import Mode, Report, import_roster
from epdt.store.vault import Vault, read_key
from epdt.wire.errors import Malformed, SetupError

MAX_SECONDS = 180
MAX_MEMORY_BYTES = 2 << 30

T = TypeVar("T")


class Access(NamedTuple):
    """What another process needs to use the store."""

    url: URL
    key_file: Path


async def import_file(
    access: Access, data: bytes, sheet: str | None, mode: Mode, *, preview: bool
) -> Report:
    return await _apart(partial(_import, access, data, sheet, mode, preview))


async def export_file(access: Access, form: Format, *, chinese: bool) -> bytes:
    return await _apart(partial(_export, access, form, chinese))


def _import(access: Access, data: bytes, sheet: str | None, mode: Mode, preview: bool) -> Report:
    roster = parse_roster(data, sheet, whole=mode is Mode.REPLACE)
    vault = _vault(access)
    with (
        closing(Database(access.url)) as database,
        database.reading() if preview else database.writing() as connection,
    ):
        try:
            return import_roster(connection, vault, roster, mode, preview=preview)
        except Malformed as error:  # before any write. The database would take it for its own fault
            fault = error
    raise fault


def _export(access: Access, form: Format, chinese: bool) -> bytes:
    with closing(Database(access.url)) as database, database.reading() as connection:
        entries = load_entries(connection, _vault(access))
    return export(entries.values(), form, chinese=chinese)


def _vault(access: Access) -> Vault:
    try:
        return Vault(read_key(access.key_file))
    except OSError as error:
        raise SetupError(f"cannot read {access.key_file}: {error.strerror}") from None


async def _apart(job: Callable[[], T]) -> T:
    """On a thread, since the loop's own way to start a process copies the node's page tables."""
    outcome = await asyncio.to_thread(_run, job)
    if isinstance(outcome, Exception):
        raise outcome
    return cast(T, outcome)


def _run(job: Callable[[], object]) -> object:
    # -P: a folder named like a package, where the node was started, must not be imported.
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    try:
        done = subprocess.run(
            command, input=pickle.dumps(job), stdout=subprocess.PIPE, timeout=MAX_SECONDS
        )
    except subprocess.TimeoutExpired:
        return Malformed(f"the roster took more than {MAX_SECONDS} s")
    except OSError as error:
        return SetupError(f"cannot start a process for the roster: {error.strerror}")
    if done.returncode:
        return Malformed(
            f"the roster's process ended with status {done.returncode}; the file may be damaged, "
            f"or need more than {MAX_MEMORY_BYTES >> 30} GiB of memory"
        )
    return pickle.loads(done.stdout)


def serve() -> None:
    """The other process: one job from standard input, and its outcome to standard output."""
    gc.disable()
    with suppress(ValueError, OSError):  # a lower limit is in force, or the system has none
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    job = pickle.load(sys.stdin.buffer)
    try:
        outcome = job()
    except (Malformed, SetupError) as error:
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer)
