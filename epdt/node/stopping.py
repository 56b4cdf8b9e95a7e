"""How a node stops: it drains, and is gone before whoever asked loses patience."""

import os
from threading import Timer
from typing import Protocol, runtime_checkable

from epdt.node.logs import Logger

_SECONDS = 8.0  # Docker kills after 10
_SECONDS_IN_A_LAB = 3.5  # and the lab after 4


@runtime_checkable
class Drains(Protocol):
    async def drain(self) -> None:
        """End the node's work, and wait a moment for its peers to hear of that."""


def limit_the_stop(log: Logger, *, tied: bool) -> None:
    """A thread that waits for the database cannot be interrupted, so the process just ends."""
    seconds = _SECONDS_IN_A_LAB if tied else _SECONDS

    def give_up() -> None:
        why = f"the database or the disk has held up the stop for {seconds:g} s"
        log.warning("rows not saved", cause=why)
        os._exit(1)

    timer = Timer(seconds, give_up)
    timer.daemon = True
    timer.start()
