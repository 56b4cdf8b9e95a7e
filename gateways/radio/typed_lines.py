"""A simulator's keyboard."""

import asyncio
import os
import threading
from collections.abc import Callable
from contextlib import suppress

from epdt.node.serving import stop_event

MAX_LINE = 4096  # bytes


async def until_quit(obey: Callable[[str], None]) -> None:
    """Until `quit`, SIGINT or SIGTERM. It outlasts the end of the input, to run as a service."""
    loop, stop = asyncio.get_running_loop(), stop_event(tied=False)

    def typed(line: str) -> None:
        if line.strip() == "quit":
            stop.set()
        elif not stop.is_set():
            obey(line)

    def read() -> None:
        # Unbuffered, since a thread that holds sys.stdin's lock would upset Python's exit.
        with suppress(OSError, RuntimeError), os.fdopen(0, "rb", 0, closefd=False) as keys:
            while line := keys.readline(MAX_LINE):
                loop.call_soon_threadsafe(typed, os.fsdecode(line))

    threading.Thread(target=read, name="keyboard", daemon=True).start()
    await stop.wait()
