"""Holds one kind of work to a share of the loop's time, however much of it comes."""

from collections import OrderedDict
from math import inf

from epdt.net.ports import Address, Receiver
from epdt.net.timer import Timer, now

MAX_WAITING = 8000
MAX_WAITING_BYTES = 8 << 20
FEW = 8  # once half the room is taken, a source may have no more than this waiting
PATIENCE = 4.0  # seconds; by then its sender has sent it again

_BURST_SECONDS = 0.05
_BATCH_SECONDS = 0.004
_DEAREST = (0.005, 10e-6)  # seconds for a message and for each byte, far above what any takes


class Share:
    """A token bucket of time."""

    def __init__(self, part: float, burst: float) -> None:
        self.part = part
        self._burst = burst
        self._credit, self._at = burst, -inf

    def wait(self, now: float) -> float:
        """Seconds until more work may begin."""
        return max(0.0, self._at - now - self._credit / self.part)

    def charge(self, began: float, ended: float) -> None:
        credit = min(self._burst, self._credit + (began - self._at) * self.part)
        self._credit, self._at = credit - (ended - began), began

    def charge_for(self, data: bytes, began: float, ended: float) -> None:
        """Time beyond what `data` could have taken was a stall, for which nobody is to wait."""
        each, per_byte = _DEAREST
        self.charge(max(began, ended - each - per_byte * len(data)), ended)


class Lane:
    """Datagrams are served at once while the share lasts. Then their sources take turns."""

    def __init__(self, part: float, serve: Receiver, refuse: Receiver) -> None:
        self.share = Share(part, _BURST_SECONDS)
        self._serve = serve
        self._refuse = refuse
        self._turns: OrderedDict[Address, list[bytes]] = OrderedDict()
        self._since: dict[tuple[bytes, Address], float] = {}
        self._bytes = 0
        self._timer = Timer(self._serve_some)

    @property
    def waiting(self) -> int:
        return len(self._since)

    def put(self, data: bytes, source: Address) -> None:
        time = now()
        if not (self._since or self.share.wait(time)):
            self._timed(self._serve, data, source, time)
        elif (data, source) in self._since:
            pass  # a repeat keeps its place
        elif self._has_room(data, source):
            self._turns.setdefault(source, []).append(data)
            self._since[data, source] = time
            self._bytes += len(data)
            if not self._timer.running:
                self._look_again()
        else:
            self._refuse(data, source)

    def close(self) -> None:
        self._timer.close()
        self._turns.clear()
        self._since.clear()

    def _has_room(self, data: bytes, source: Address) -> bool:
        full = max(
            (len(self._since) + 1) / MAX_WAITING, (self._bytes + len(data)) / MAX_WAITING_BYTES
        )
        return full <= 0.5 or (full <= 1 and len(self._turns.get(source, ())) < FEW)

    def _look_again(self) -> None:
        self._timer.start(self.share.wait(now()) + _BATCH_SECONDS)

    def _serve_some(self) -> None:
        until = now() + _BATCH_SECONDS
        try:
            while self._turns and (time := now()) < until and not self.share.wait(time):
                source, queue = self._turns.popitem(last=False)
                data = queue.pop(0)
                if queue:
                    self._turns[source] = queue
                self._bytes -= len(data)
                stale = time - self._since.pop((data, source)) > PATIENCE
                self._timed(self._refuse if stale else self._serve, data, source, time)
        finally:
            if self._turns:
                self._look_again()

    def _timed(self, work: Receiver, data: bytes, source: Address, began: float) -> None:
        try:
            work(data, source)
        finally:
            self.share.charge_for(data, began, now())
