"""Work that has no deadline of its own, such as a heartbeat, yields to work that has.

While there is little of it, it is done at once. More is gathered into batches, which cost less
than the same work scattered, and a batch is put off for as long as the loop is running late.
"""

from collections import deque
from collections.abc import Callable

from epdt.net.rate import Allowance
from epdt.net.timer import Timer, now

MAX_WAITING = 2000  # more is done at once, so a flood is held back by its socket's buffer
PATIENCE = 0.3  # seconds; less than SIP's T1, so nobody sends again

_AT_ONCE = (50, 100)  # in a burst, and per second
_GATHER_SECONDS = 0.02
_BATCH_SECONDS = 0.003
_LATE_SECONDS = 0.004


class SpareTime:
    def __init__(self) -> None:
        self._waiting: deque[tuple[float, Callable[[], object]]] = deque()
        self._at_once = Allowance(*_AT_ONCE)
        self._timer = Timer(self._do_some)
        self._due = 0.0

    def put(self, work: Callable[[], object]) -> None:
        time, waiting = now(), len(self._waiting)
        if waiting >= MAX_WAITING or (not waiting and self._at_once.take(time)):
            work()
            return
        self._waiting.append((time + PATIENCE, work))
        if not self._timer.running:
            self._look_again(_GATHER_SECONDS)

    def close(self) -> None:
        self._waiting.clear()
        self._timer.close()

    def _look_again(self, seconds: float) -> None:
        self._due = now() + seconds
        self._timer.start(seconds)

    def _do_some(self) -> None:
        time, waiting = now(), self._waiting
        until = time + _BATCH_SECONDS if time < self._due + _LATE_SECONDS else time
        try:
            while waiting and (waiting[0][0] <= time or now() < until):
                waiting.popleft()[1]()
        finally:
            if waiting:
                self._look_again(_BATCH_SECONDS)
