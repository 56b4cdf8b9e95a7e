"""A terminal's SIP socket, whose one flow leads to the Center, and a number's use of it."""

import asyncio
from ipaddress import IPv4Address

from epdt.net.ports import Address, Interface, Network, written
from epdt.net.timer import now
from epdt.sip.endpoint import Endpoint, Handler, new_request
from epdt.sip.timers import Timers
from epdt.sip.transactions import ServerTransaction
from epdt.ue.call import Trace
from epdt.wire import ptt, sip
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.fields import NameAddress
from epdt.wire.numbers import Number
from epdt.wire.sip import Header, Request, Response


class SipSocket:
    transport = "UDP"
    timers = Timers()

    def __init__(self, network: Network, center: Address, trace: Trace | None = None) -> None:
        self.remote = center
        self.interface = Interface(network, network.source_for(center[0]))
        self.endpoint = Endpoint(self._serve, lambda reason: None)
        self.users: dict[str, Handler] = {}
        self.behind_nat = False
        self.redirection: Response | None = None  # by which another Center sent us to this one
        self.arrived = 0.0  # when the message that is being handled came
        self._port = self.interface.open(0, self._receive, "the terminal's SIP port")
        self._trace = trace
        self.local = written(self._port.address)

    def send(self, message: Request | Response) -> None:
        if self._trace:
            self._trace(f"-> {_describe(message)}")
        self._port.send(bytes(message), self.remote)

    def follow(self, redirection: Response) -> bool:
        """Go to the Center that has our number. A socket that several numbers share stays."""
        place = NameAddress.parse(redirection.require("Contact")).uri
        try:
            host = str(IPv4Address(place.host))
        except ValueError:
            return False
        if len(self.users) > 1:
            return False
        self.remote, self.redirection = (host, place.port or 5060), redirection
        return True

    def send_beside(self, data: bytes, port: int) -> None:
        """To another of the Center's ports."""
        self._port.send(data, (self.remote[0], port))

    def close(self) -> None:
        self.endpoint.close()
        self._port.close()

    def _receive(self, data: bytes, source: Address) -> None:
        self._take(data, source, now())

    def _take(self, data: bytes, source: Address, arrived: float) -> None:
        if source != self.remote:
            return
        try:
            message = sip.parse(data)
        except Malformed as error:
            if self._trace:
                self._trace(f"<- not SIP: {error}")
            return
        if isinstance(message, Response):
            self.behind_nat = message.via.params.get("received") not in (None, self.interface.bind)
        if self._trace:
            self._trace(f"<- {_describe(message)}")
        self.arrived = arrived
        self.endpoint.receive(message, self)

    def _serve(self, transaction: ServerTransaction) -> None:
        serve = self.users.get(transaction.request.to.uri.user)
        if serve is None:
            raise Refusal(404, Cause.NO_SUCH_CALLEE, "that is not this terminal's number")
        serve(transaction)


class Connection:
    def __init__(self, socket: SipSocket, number: Number, serve: Handler) -> None:
        self.socket = socket
        self._number = number
        socket.users[number] = serve

    def request(
        self,
        method: str,
        user: str | None,
        *headers: Header,
        call_id: str | None = None,
        cseq: int = 1,
        body: bytes = b"",
    ) -> Request:
        """To a user or group, or else to the Center itself."""
        center = written(self.socket.remote)
        target = f"sip:{user}@{center}" if user else f"sip:{center}"
        identity = f"<sip:{self._number}@{center}>"
        return new_request(
            method,
            target,
            self.socket,
            ("Contact", f"<sip:{self._number}@{self.socket.local}>"),
            *headers,
            sender=identity,
            to=f"<{target}>" if user else identity,
            call_id=call_id,
            cseq=cseq,
            body=body,
        )

    async def ask(self, request: Request) -> Response:
        final: asyncio.Future[Response] = asyncio.get_running_loop().create_future()

        def answered(response: Response) -> None:
            if response.status >= 200 and not final.done():
                final.set_result(response)

        self.socket.endpoint.send(request, self.socket, answered)
        return await final


def _describe(message: Request | Response) -> str:
    kind = message.method if isinstance(message, Request) else f"{message.status} {message.reason}"
    return f"{kind} {message.get(ptt.HEADER) or message.get('Event') or ''}".rstrip()
