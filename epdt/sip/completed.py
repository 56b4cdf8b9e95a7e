"""Non-INVITE transactions in the state COMPLETED, which is where nearly all of them are.

All that is left for one to do is to meet repeats until Timer J or K. So it keeps only its
response's bytes, and all those of one duration wait in a queue behind a single timer.
"""

from collections import deque
from collections.abc import Hashable
from functools import partial

from epdt.net.timer import Timer, now

_LEAST_WAIT = 0.1  # a busy queue is swept in batches, a little late


class Completed:
    def __init__(self) -> None:
        self.responses: dict[Hashable, bytes] = {}  # empty for a client's
        self._queues: dict[float, tuple[deque[tuple[float, Hashable]], Timer]] = {}

    def keep(self, key: Hashable, response: bytes, seconds: float) -> None:
        if seconds not in self._queues:
            self._queues[seconds] = (deque(), Timer(partial(self._sweep, seconds)))
        queue, timer = self._queues[seconds]
        self.responses[key] = response
        queue.append((now() + seconds, key))
        if not timer.running:
            timer.start(seconds)

    def clear(self) -> None:
        for _, timer in self._queues.values():
            timer.stop()
        self._queues.clear()
        self.responses.clear()

    def _sweep(self, seconds: float) -> None:
        (queue, timer), time = self._queues[seconds], now()
        while queue and queue[0][0] <= time + 0.001:
            self.responses.pop(queue.popleft()[1], None)
        if queue:
            timer.start(max(queue[0][0] - time, _LEAST_WAIT))
