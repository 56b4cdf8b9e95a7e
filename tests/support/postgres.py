"""A throwaway PostgreSQL server from Debian's package, which never waits for the disk."""

import os
import secrets
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp

from tests.support.lab import PATIENCE, wait_for
from tests.support.programs import program, unavailable


class Postgres:
    """With no `host` it has only a Unix socket. `prefix` runs it in a network namespace."""

    def __init__(self, teardown, *, host="", password=None, prefix=()):
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        self._programs = (found[-1] if found else Path(program("initdb")).resolve()).parent
        self._host = host
        self._process = None
        self._folder = folder = Path(mkdtemp(prefix="epdt-postgres-"))
        teardown.callback(shutil.rmtree, folder)
        self._prefix = list(prefix)
        if os.geteuid() == 0:  # as whom it refuses to run
            shutil.chown(folder, 65534, 65534)
            self._prefix += [program("setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups"]
        password = password or secrets.token_hex(16)
        (folder / "password").write_text(password)
        options = "--no-sync --username epdt --pwfile password --encoding UTF8 --no-locale"
        made = subprocess.run(
            [*self._prefix, self._programs / "initdb", *options.split(), "data"],
            cwd=folder,
            capture_output=True,
            text=True,
        )
        if made.returncode:
            unavailable(f"initdb failed: {made.stderr}")
        (folder / "data/pg_hba.conf").write_text("local all all trust\nhost all all all password\n")
        teardown.callback(self.crash)
        self.start()
        self._client("createdb", "epdt").check_returncode()
        where = f"{host}/epdt" if host else f"/epdt?host={folder}"
        self.url = f"postgresql+psycopg://epdt:{password}@{where}"

    def start(self):
        options = ["-D", "data", "-F", "-h", self._host, "-k", self._folder]
        self._process = subprocess.Popen(
            [*self._prefix, self._programs / "postgres", *options],
            cwd=self._folder,
            stderr=subprocess.DEVNULL,
        )
        wait_for(lambda: self._client("pg_isready").returncode == 0, "PostgreSQL")

    def crash(self):
        """Every process ends at once, with no checkpoint. The next start replays the log."""
        with suppress(ProcessLookupError):
            self._process.send_signal(signal.SIGQUIT)
        self._process.wait(PATIENCE)

    def _client(self, name, *arguments):
        command = [self._programs / name, "-h", self._folder, "-U", "epdt", *arguments]
        return subprocess.run(command, capture_output=True)
