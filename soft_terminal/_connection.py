"""A terminal's SIP port, and its one flow: to the Center."""

import asyncio

from epdt.net.ports import Address, Interface, Network, written
from epdt.sip.endpoint import Endpoint, Handler, new_request
from epdt.sip.timers import Timers
from epdt.wire import ptt, sip
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.sip import Header, Request, Response
from soft_terminal._call import Trace


class Connection:
    transport = "UDP"
    timers = Timers()

    def __init__(
        self, network: Network, number: Number, center: Address, serve: Handler, trace: Trace
    ) -> None:
        self.remote = center
        self.interface = Interface(network, network.source_for(center[0]))
        self.endpoint = Endpoint(serve, lambda reason: None)
        self.behind_nat = False
        self._port = self.interface.open(0, self._receive, "the terminal's SIP port")
        self._trace = trace
        self.local = written(self._port.address)
        self.identity = f"<sip:{number}@{written(center)}>"
        self.contact = f"<sip:{number}@{self.local}>"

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
        target = f"sip:{user}@{written(self.remote)}" if user else f"sip:{written(self.remote)}"
        to = f"<{target}>" if user else self.identity
        own = (("Contact", self.contact), *headers)
        return new_request(
            method,
            target,
            self,
            *own,
            sender=self.identity,
            to=to,
            call_id=call_id,
            cseq=cseq,
            body=body,
        )

    async def ask(self, request: Request) -> Response:
        responses: asyncio.Queue[Response] = asyncio.Queue()
        self.endpoint.send(request, self, responses.put_nowait)
        while (response := await responses.get()).status < 200:
            pass
        return response

    def send(self, message: Request | Response) -> None:
        self._trace(f"-> {_describe(message)}")
        self._port.send(bytes(message), self.remote)

    def close(self) -> None:
        self.endpoint.close()
        self._port.close()

    def _receive(self, data: bytes, source: Address) -> None:
        if source != self.remote:
            return
        try:
            message = sip.parse(data)
        except Malformed as error:
            self._trace(f"<- not SIP: {error}")
            return
        if isinstance(message, Response):
            self.behind_nat = message.via.params.get("received") not in (None, self.interface.bind)
        self._trace(f"<- {_describe(message)}")
        self.endpoint.receive(message, self)


def _describe(message: Request | Response) -> str:
    kind = message.method if isinstance(message, Request) else f"{message.status} {message.reason}"
    return f"{kind} {message.get(ptt.HEADER) or ''}".rstrip()
