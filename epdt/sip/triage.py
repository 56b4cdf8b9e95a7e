"""Sorts datagrams before they are parsed, so that no flood can starve those who are registered."""

import re
from collections.abc import Callable, Hashable
from functools import partial

from epdt.net.ports import Address
from epdt.net.rate import Allowance
from epdt.net.share import Lane
from epdt.net.timer import now
from epdt.sip.udp import UdpTransport
from epdt.wire.causes import Cause

# Each of the two lanes has a share of the loop's time, which keeps the loop about this busy.
BUSY = 0.7
LEAST_SHARE, MOST_SHARE = 0.12, 0.5
REFUSALS = (30_000, 2_000)  # at once, and per second; more get no answer

_HEAD_BYTES = 2048
_REQUEST = re.compile(rb"(?!ACK )[A-Z]+ ")
_ECHOED = re.compile(rb"\n((via|v|from|f|to|t|call-id|i|cseq)[ \t]*:[^\r\n]*)", re.I)
_REFUSAL = (
    b"SIP/2.0 503 Service Unavailable\r\n%b\r\nPtt-Extension: %bCause=%d\r\nRetry-After: %d\r\n"
)

Shed = Callable[[], int]  # notes a refusal, and gives its Retry-After


class Addresses(dict[Address, int]):
    """Where someone is known to be. Many may share an address."""

    def __init__(self) -> None:
        self._places: dict[Hashable, Address] = {}

    def place(self, who: Hashable, address: Address | None) -> None:
        if old := self._places.pop(who, None):
            self[old] -= 1
            if not self[old]:
                del self[old]
        if address:
            self._places[who] = address
            self[address] = self.get(address, 0) + 1


class Triage:
    """A known address is served at once, but for its REGISTERs. Those have a lane, and so has
    all that comes from anywhere else.
    """

    def __init__(
        self,
        known: Addresses,
        udp: UdpTransport,
        shed_registration: Shed,
        shed_stranger: Shed,
    ) -> None:
        self._known = known
        self._serve = udp.serve
        self._send = udp.port.send
        self._answers = Allowance(*REFUSALS)
        self._refreshes = Lane(MOST_SHARE, udp.receive, partial(self._refuse, shed_registration))
        self._strangers = Lane(MOST_SHARE, udp.receive, partial(self._refuse, shed_stranger))

    @property
    def waiting(self) -> int:
        return self._refreshes.waiting + self._strangers.waiting

    def arrived(self, data: bytes, source: Address) -> None:
        if source not in self._known:
            self._strangers.put(data, source)
        elif data.startswith(b"REGISTER "):
            self._refreshes.put(data, source)
        else:
            self._serve(data, source)

    def adjust(self, busy: float) -> None:
        """`busy` is the share of one core that the whole loop has lately used."""
        for lane in (self._refreshes, self._strangers):
            lane.share.part = min(max(lane.share.part + BUSY - busy, LEAST_SHARE), MOST_SHARE)

    def close(self) -> None:
        self._refreshes.close()
        self._strangers.close()

    def _refuse(self, shed: Shed, data: bytes, source: Address) -> None:
        seconds = shed()
        if self._answers.take(now()) and (answer := too_busy(data, seconds)):
            self._send(answer, source)


def too_busy(request: bytes, retry_after: int) -> bytes | None:
    """A 503 from the request's own lines (RFC 3261 8.2.7), for a fraction of a parse's cost."""
    if not _REQUEST.match(request):
        return None
    lines = []
    for line, name in _ECHOED.findall(request[:_HEAD_BYTES].partition(b"\r\n\r\n")[0]):
        untagged = name.lower() in (b"to", b"t") and b"tag=" not in line
        lines.append(line.rstrip(b"; ") + b";tag=busy" if untagged else line)
    if len(lines) < 5:
        return None
    service = b"pttRegister;" if request.startswith(b"REGISTER ") else b""
    head = _REFUSAL % (b"\r\n".join(lines), service, Cause.CONGESTION, retry_after)
    return head + b"Content-Length: 0\r\n\r\n"
