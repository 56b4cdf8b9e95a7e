"""Our endpoint on the network in memory, facing a peer whose every message the test writes."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import dataclass

from epdt.net.ports import Interface
from epdt.net.timer import now
from epdt.sip.endpoint import Endpoint, new_request
from epdt.sip.timers import Timers
from epdt.sip.udp import UdpTransport
from epdt.wire import sip
from tests.support.network import Wire

US, PEER = ("192.0.2.1", 5060), ("192.0.2.7", 5062)
VIA = "SIP/2.0/UDP 192.0.2.7:5062;branch=z9hG4bK"
# T1 = 0.5 s, doubling until 64*T1: without a cap, and capped at T2 = 4 s.
DOUBLING = [0, 0.5, 1.5, 3.5, 7.5, 15.5, 31.5]
CAPPED = [0, 0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5]


@dataclass
class ReliableFlow:
    wire: Wire
    remote = PEER
    local = "192.0.2.1:5060"
    transport = "TCP"
    timers = Timers(reliable=True)

    def send(self, message):
        self.wire.send(bytes(message), US, PEER)


class Bench:
    def __init__(self, handler, reliable):
        self.wire = Wire()
        self.served = []
        self.dropped = []
        self._handler = handler
        self._reliable = reliable
        self.endpoint = Endpoint(self._serve, self.dropped.append)
        interface = Interface(self.wire.host(US[0]), US[0])
        self.transport = UdpTransport(interface, US[1], self.endpoint, self.dropped.append)
        self.flow = ReliableFlow(self.wire) if reliable else self.transport.flow(PEER)

    def _serve(self, transaction):
        self.served.append(transaction)
        if dialog := self.endpoint.dialog_of(transaction.request):
            dialog.handle(transaction)
        elif self._handler:
            self._handler(transaction)

    def deliver(self, data, source=PEER):
        if self._reliable:
            self.endpoint.receive(sip.parse(data), self.flow)
        else:
            self.transport.port.receiver(data, source)

    def peer_sends(self, method, *lines, cseq=1, to_tag=None, source=PEER, **instead):
        headers = {
            "Via": f"{VIA}{cseq}",
            "From": "<sip:36170200@example.com>;tag=theirs",
            "To": "<sip:36179900@example.com>" + (f";tag={to_tag}" if to_tag else ""),
            "i": "call-1",
            "CSeq": f"{cseq} {method}",
        } | instead
        head = [f"{name}: {value}" for name, value in headers.items() if value]
        start = f"{method} sip:36179900@example.com SIP/2.0"
        self.deliver("\r\n".join([start, *head, *lines, "", ""]).encode(), source)

    def peer_answers(self, request, status, *lines):
        head = [f"{name}: {request.get(name)}" for name in ("Via", "From", "Call-ID", "CSeq")]
        to = request.get("To") + (";tag=theirs" if status > 100 and not request.to.tag else "")
        self.deliver(
            "\r\n".join([f"SIP/2.0 {status} X", *head, f"To: {to}", *lines, "", ""]).encode()
        )

    def new(self, method, *headers, sender="<sip:36179900@example.com>"):
        to, contact = "<sip:36170200@example.com>", ("Contact", "<sip:192.0.2.1>")
        return new_request(
            method, "sip:36170200@192.0.2.7", self.flow, contact, *headers, sender=sender, to=to
        )

    def _log(self, kind=None):
        for datagram in self.wire.sent:
            message = sip.parse(datagram.data)
            its_kind = message.status if isinstance(message, sip.Response) else message.method
            if kind in (None, its_kind):
                yield round(datagram.time, 3), its_kind, message

    def kinds(self):
        """The method or status of everything that we have sent."""
        return [kind for _, kind, _ in self._log()]

    def times(self, kind):
        return [time for time, _, _ in self._log(kind)]

    def last(self, kind=None):
        return list(self._log(kind))[-1][2]


async def at(instant):
    await asyncio.sleep(instant - now())


@asynccontextmanager
async def bench(handler=None, *, reliable=False):
    """Ends by letting every timer run out, and showing that nothing is left."""
    made = Bench(handler, reliable)
    yield made
    await asyncio.sleep(100)
    assert (made.endpoint.transactions, made.endpoint.dialogs) == (0, {})
    assert asyncio.get_running_loop().timers() == []
    made.transport.close()
    assert made.wire.ports == {}
