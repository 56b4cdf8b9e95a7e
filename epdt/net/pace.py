"""Makes a busy process read its packets in batches, as a network card coalesces interrupts.

Going to sleep and being woken costs several times more than handling a voice packet, and the
sender pays for part of it. So a loop that is being woken very often naps for a moment after each
turn, and finds many packets waiting. A quiet loop never naps, nor does one that has a backlog.
"""

import asyncio
import time

from epdt.net.rate import Allowance

TURN_SECONDS = 0.0015  # the most that a nap adds to a packet's delay
_TURNS_AT_ONCE = 100


class Pace:
    def __init__(self) -> None:
        self._allowance = Allowance(_TURNS_AT_ONCE, 1 / TURN_SECONDS)
        self._turn_began: float | None = None
        self._backlog = False

    def reading(self) -> None:
        if self._turn_began is None:
            self._turn_began = time.monotonic()
            # Two steps away, so that what this turn's packets have set going runs before the nap.
            loop = asyncio.get_running_loop()
            loop.call_soon(loop.call_soon, self._turn_ended)

    def more_is_waiting(self) -> None:
        self._backlog = True

    def _turn_ended(self) -> None:
        began, self._turn_began = self._turn_began or 0.0, None
        backlog, self._backlog = self._backlog, False
        if not (self._allowance.take(began) or backlog):
            time.sleep(max(0.0, began + TURN_SECONDS - time.monotonic()))
