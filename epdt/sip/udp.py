"""SIP over UDP."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

from epdt.net.ports import Address, Dropped, Interface, Receiver
from epdt.net.spare_time import SpareTime
from epdt.net.tap import Ring, Tap
from epdt.sip.endpoint import NUDGE_BRANCH, Endpoint
from epdt.sip.flow import token
from epdt.sip.responses import complaint_about
from epdt.sip.stun import binding_response
from epdt.sip.timers import Timers
from epdt.wire import rtp, sip
from epdt.wire.errors import Malformed
from epdt.wire.sip import BadRequest, Request, Response

_TIMERS = Timers()


class UdpFlow(NamedTuple):
    via: UdpTransport
    remote: Address

    @property
    def local(self) -> str:
        return f"{self.via.interface.seen_by(self.remote[0])}:{self.via.port.address[1]}"

    @property
    def transport(self) -> str:
        return "UDP"

    @property
    def timers(self) -> Timers:
        return _TIMERS

    def send(self, message: Request | Response) -> None:
        via = self.via
        via.send(bytes(message), self.remote, via.tap.ring_for(message.get("CSeq")))

    def nudge(self, user: str, target: str) -> None:
        """Hold a NAT open. Some count only what goes out, so this is a request, not a blank line.

        It has no transaction: nothing waits for the answer, and it is not sent again.
        """
        local, serial = self.local, token()
        headers = [
            ("Via", f"SIP/2.0/UDP {local};branch={NUDGE_BRANCH}{serial};rport"),
            ("From", f"<sip:{local}>;tag={serial}"),
            ("To", f"<sip:{user}@{local}>"),
            ("Call-ID", serial),
            ("CSeq", "1 OPTIONS"),
            ("Max-Forwards", "70"),
        ]
        self.send(Request("OPTIONS", target, headers))


class UdpTransport:
    def __init__(
        self,
        interface: Interface,
        port: int,
        endpoint: Endpoint,
        dropped: Dropped,
        keep_alive: float = 0,
        tap: Tap | None = None,
    ) -> None:
        self.keep_alive = keep_alive  # seconds between nudges, or 0 for none
        self.interface = interface
        self.arrived: Receiver = self.serve  # until a triage stands in front
        self.port = interface.open(
            port, lambda data, source: self.arrived(data, source), "sip.port"
        )
        self.endpoint = endpoint
        self.tap = tap or Tap()
        self._dropped = dropped
        self._spare_time = SpareTime()
        self._local = (interface.advertise or interface.bind, self.port.address[1])

    def flow(self, remote: Address) -> UdpFlow:
        return UdpFlow(self, remote)

    def send(self, data: bytes, to: Address, ring: Ring) -> None:
        ring.keep("UDP", True, self._local, to, data)
        self.port.send(data, to)

    def close(self) -> None:
        self.port.close()
        self._spare_time.close()

    def serve(self, data: bytes, source: Address) -> None:
        """A heartbeat can wait, and a call cannot."""
        if data.startswith(b"OPTIONS "):
            self._spare_time.put(partial(self.receive, data, source))
        else:
            self.receive(data, source)

    def receive(self, data: bytes, source: Address) -> None:
        if rtp.is_keepalive(data) or data.isspace():
            self._answer_stun(data, source)
            return
        try:
            message = sip.parse(data)
        except Malformed as error:
            if not self._answer_stun(data, source):
                self._dropped("malformed_sip")
                self.tap.refused("UDP", self._local, source, data)
            if isinstance(error, BadRequest) and error.request.can_be_answered:
                self.send(bytes(complaint_about(error)), source, self.tap.junk)
            return
        self.tap.ring_for(message.get("CSeq")).keep("UDP", False, self._local, source, data)
        self.endpoint.receive(message, self.flow(source))

    def _answer_stun(self, data: bytes, source: Address) -> bool:
        if response := binding_response(data, source):
            self.port.send(response, source)
        return response is not None
