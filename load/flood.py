"""Requests from strangers who never prove themselves, for the generator's own lab."""

from collections import Counter
from collections.abc import Sequence
from itertools import count

from epdt.net.ports import Address, Network, written
from epdt.net.timer import Timer, now
from load.scenario import Strangers

_TICK_SECONDS = 0.01
_MOST_BEHIND = 0.1  # seconds of requests that are made up for after a stall
_METHODS = ("REGISTER", "INVITE", "REGISTER", "OPTIONS", "MESSAGE")
_REQUEST = (
    "{method} sip:{center} SIP/2.0\r\n"
    "Via: SIP/2.0/UDP {local};branch=z9hG4bKflood%(serial)d;rport\r\n"
    "From: <sip:%(number)s@{center}>;tag=%(serial)d\r\n"
    "To: <sip:%(number)s@{center}>\r\n"
    "Call-ID: flood%(serial)d\r\n"
    "CSeq: 1 {method}\r\n"
    "Contact: <sip:%(number)s@{local}>\r\n"
    "Content-Length: 0\r\n\r\n"
)


class Flood:
    """Each request is new, and names a real user."""

    def __init__(
        self, network: Network, center: Address, numbers: Sequence[str], plan: Strangers
    ) -> None:
        self.counts: Counter[str] = Counter()  # `sent`, and the answers by status
        self._center = center
        self._numbers = numbers
        self._gap = 1 / plan.per_second
        here = (network.source_for(center[0]), 0)
        self._ports = [network.open(here, self._answered, "the flood") for _ in range(plan.sockets)]
        self._forms = [
            (
                port,
                _REQUEST.format(method=method, center=written(center), local=written(port.address)),
            )
            for method in _METHODS
            for port in self._ports
        ]
        self._serials = count()
        self._due = now()
        self._timer = Timer(self._send_some)
        self._timer.start(0)

    def close(self) -> None:
        self._timer.close()
        for port in self._ports:
            port.close()

    def _send_some(self) -> None:
        time = now()
        self._due = max(self._due, time - _MOST_BEHIND)
        while self._due <= time:
            self._due += self._gap
            serial = next(self._serials)
            port, form = self._forms[serial % len(self._forms)]
            fields = {"serial": serial, "number": self._numbers[serial % len(self._numbers)]}
            port.send((form % fields).encode(), self._center)
            self.counts["sent"] += 1
        self._timer.start(_TICK_SECONDS)

    def _answered(self, data: bytes, source: Address) -> None:
        self.counts[data[8:11].decode(errors="replace")] += 1
