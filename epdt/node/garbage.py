"""Keeps Python's cycle collector from stalling the loop.

Left alone, it stops a busy node for 20 to 150 ms every few seconds and finds nothing, because
calls and transactions break their own cycles when they end. So it is switched off, and is run
only when the heap has doubled and grown large. That bounds the cost of any cycle we have missed.
"""

import gc
import sys

from epdt.net.timer import Timer

_LOOK_EVERY_SECONDS = 5.0
_LEAST_GROWTH = 2_500_000  # blocks: some 200 MB


def postpone() -> None:
    """For start-up, which makes many objects and hardly any garbage."""
    gc.disable()


class Collector:
    """Make one when start-up is over. What exists by then is never scanned."""

    def __init__(self) -> None:
        gc.disable()
        gc.freeze()
        self._blocks = sys.getallocatedblocks()
        self._timer = Timer(self._look)
        self._timer.start(_LOOK_EVERY_SECONDS)

    def close(self) -> None:
        self._timer.close()
        gc.unfreeze()
        gc.enable()

    def _look(self) -> None:
        if sys.getallocatedblocks() > self._blocks + max(self._blocks, _LEAST_GROWTH):
            gc.collect()
            self._blocks = sys.getallocatedblocks()
        self._timer.start(_LOOK_EVERY_SECONDS)
