"""One node of a lab, as a child process with a log file."""

import asyncio
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

_STOP_SECONDS = 4
_MAX_LOG_BYTES = 50 << 20  # a longer log is set aside at the node's next start


class Child:
    def __init__(self, command: tuple[str, ...], config: Path, log: Path, url: str) -> None:
        self.node = config.stem
        self._command = command
        self.log = log
        self._config = config
        self._url = urlsplit(url)
        self._process: asyncio.subprocess.Process | None = None

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.returncode is None

    async def start(self) -> None:
        """It is tied to our end of a pipe, so it stops even if we are killed outright."""
        if self.log.exists() and self.log.stat().st_size > _MAX_LOG_BYTES:
            self.log.replace(self.log.with_suffix(".log.old"))
        self._untie()
        with self.log.open("ab") as log:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "epdt_cli", *self._command),
                *("--config", self._config, "--tied"),
                stdin=asyncio.subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C reaches us alone, and we stop them in order
            )

    async def ready(self) -> bool:
        with suppress(OSError):  # a time-out is one too
            async with asyncio.timeout(2):
                reader, writer = await asyncio.open_connection(self._url.hostname, self._url.port)
                try:
                    writer.write(b"GET /readyz HTTP/1.1\r\nHost: lab\r\nConnection: close\r\n\r\n")
                    head = (await reader.read()).decode(errors="replace").lower()
                    # Another lab may have the port, and be ready.
                    return head.startswith("http/1.1 200") and f"process-id: {self.pid}\r" in head
                finally:
                    writer.close()
        return False

    def last_words(self) -> str:
        with self.log.open("rb") as log:
            log.seek(max(0, self.log.stat().st_size - 4096))
            lines = log.read().decode(errors="replace").splitlines()
        if lines and lines[-1].startswith("epdt: "):
            return lines[-1].removeprefix("epdt: ")
        status = self._process.returncode if self._process else None
        return f"it ended with status {status}; see {self.log}"

    async def stop(self) -> None:
        if self._process is None:
            return
        with suppress(ProcessLookupError):
            self._process.terminate()
            try:
                await asyncio.wait_for(self._process.wait(), _STOP_SECONDS)
            except TimeoutError:
                self._process.kill()
        await self._process.wait()
        self._untie()

    def _untie(self) -> None:
        if self._process and self._process.stdin:
            self._process.stdin.close()
