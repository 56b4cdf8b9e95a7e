"""SIP over UDP."""

from __future__ import annotations

from typing import NamedTuple

from epdt.net.ports import Address, Dropped, Interface
from epdt.sip.endpoint import Endpoint
from epdt.sip.responses import explanation
from epdt.sip.timers import Timers
from epdt.wire import rtp, sip
from epdt.wire.causes import Cause, Refusal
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
        self.via.port.send(bytes(message), self.remote)


class UdpTransport:
    def __init__(
        self, interface: Interface, port: int, endpoint: Endpoint, dropped: Dropped
    ) -> None:
        self.interface = interface
        self.port = interface.open(port, self._receive, "sip.port")
        self._endpoint = endpoint
        self._dropped = dropped

    def flow(self, remote: Address) -> UdpFlow:
        return UdpFlow(self, remote)

    def close(self) -> None:
        self.port.close()

    def _receive(self, data: bytes, source: Address) -> None:
        if rtp.is_keepalive(data) or data.isspace():
            return
        try:
            message = sip.parse(data)
        except Malformed as error:
            self._dropped("malformed_sip")
            if isinstance(error, BadRequest) and error.request.can_be_answered:
                refusal = Refusal(error.status, Cause.SEMANTIC_ERROR, str(error))
                self.flow(source).send(error.response(*explanation(error.request, refusal)))
            return
        self._endpoint.receive(message, self.flow(source))
