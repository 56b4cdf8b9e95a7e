"""The service address, as the node holds it through `hook_runner`."""

import asyncio
import os
import subprocess
import sys
from contextlib import suppress

from epdt.node.cluster import hook_runner
from epdt.wire.errors import SetupError


class ServiceAddress:
    """With no hook it does nothing, and something else must lead traffic to the active node."""

    def __init__(self, hook: list[str]) -> None:
        self.lost = False  # released since it was taken, though the node did not ask
        self._hook = hook
        self._answers: asyncio.Queue[tuple[str, str]] = asyncio.Queue()
        self._unread = b""
        self._runner: subprocess.Popen[bytes] | None = None
        if hook:
            self._from_runner, output = os.pipe()
            given, self._to_runner = os.pipe()
            command = [sys.executable, "-I", "-S", hook_runner.__file__, *hook]
            self._runner = subprocess.Popen(command, stdin=given, stdout=output)
            os.close(given)
            os.close(output)
            os.set_blocking(self._to_runner, False)
            asyncio.get_running_loop().add_reader(self._from_runner, self._read)

    async def take(self, until: float) -> None:
        """Raises SetupError, as `release` does."""
        await self._ask("take", f"take {until}")

    async def release(self) -> None:
        await self._ask("release", "release")

    def extend(self, until: float) -> None:
        """From any thread."""
        self._send(f"until {until}")

    def check(self) -> None:
        if self._runner and self._runner.poll() is not None:
            raise SetupError("cluster.hook: the process that runs it has ended")

    def close(self) -> None:
        if runner := self._runner:
            self._runner = None
            asyncio.get_running_loop().remove_reader(self._from_runner)
            os.close(self._to_runner)
            runner.wait()
            os.close(self._from_runner)

    async def _ask(self, verb: str, line: str) -> None:
        if self._runner is None:
            return
        while not self._answers.empty():
            self._answers.get_nowait()
        self._send(line)
        answered = None
        while answered != verb:
            self.check()
            with suppress(TimeoutError):
                answered, fault = await asyncio.wait_for(self._answers.get(), 1)
        if fault:
            raise SetupError(f"cluster.hook: {self._hook[0]} {verb}: {fault}")

    def _send(self, line: str) -> None:
        if self._runner:
            with suppress(OSError):  # `check` tells of a runner that has gone
                os.write(self._to_runner, f"{line}\n".encode())

    def _read(self) -> None:
        if not (data := os.read(self._from_runner, 4096)):
            asyncio.get_running_loop().remove_reader(self._from_runner)
        *lines, self._unread = (self._unread + data).split(b"\n")
        for line in lines:
            verb, _, fault = line.decode().partition(" ")
            self.lost = verb == "release"
            self._answers.put_nowait((verb, fault))
