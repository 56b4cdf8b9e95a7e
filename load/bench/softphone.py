"""A softphone's signalling, for a benchmark that does its own sending and counting of voice."""

import asyncio
import socket
from itertools import count

from epdt.net.ports import Address
from epdt.net.udp import UdpNetwork
from epdt.sip.flow import token
from epdt.sip.responses import refusal_in
from epdt.sip.session import Session
from epdt.sip.transactions import ServerTransaction
from epdt.ue.connection import Connection, SipSocket
from epdt.wire import digest
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.offer import CONTENT_HEADER, Codec, Offer
from epdt.wire.ptt import Service
from epdt.wire.sip import Response
from load.bench.voice import port_of
from load.children import LOOPBACK


class Softphone:
    def __init__(self, number: Number, center: Address, voice: socket.socket) -> None:
        self.voice = voice
        self.inlet: Address = center  # where its voice goes, once it has dialled
        self._number = number
        self._sip = SipSocket(UdpNetwork(), center)
        self._link = Connection(self._sip, number, self.requested)
        self._session: Session | None = None
        self._sessions = count(1)
        self._outcomes: asyncio.Queue[Response | Refusal] = asyncio.Queue()

    async def register(self, password: str) -> None:
        first = self._link.request("REGISTER", None)
        asked = digest.Challenge.parse((await self._link.ask(first)).require("WWW-Authenticate"))
        proof = asked.answer(self._number, password, "REGISTER", first.target, token())
        reply = await self._link.ask(
            self._link.request("REGISTER", None, ("Authorization", str(proof)))
        )
        if not reply.ok:
            raise refusal_in(reply)

    async def dial(self, group: Number, codec: Codec) -> None:
        offer = Offer(LOOPBACK, port_of(self.voice), (codec,), rtcp_mux=True)
        body = offer.write(next(self._sessions))
        invite = self._link.request("INVITE", group, CONTENT_HEADER, body=body)
        self._session = Session.invite(self._sip.endpoint, self._sip, invite, self)
        self.inlet = (LOOPBACK, Offer.of(await self._outcome(), phone=True).port)

    async def press(self, key: str) -> None:
        if self._session:
            kind = ("Content-Type", "application/dtmf")
            self._session.request("INFO", kind, body=key.encode(), then=self._outcomes.put_nowait)
            await self._outcome()

    def hang_up(self) -> None:
        if self._session:
            self._session.hang_up(Service.EXIT, Cause.NORMAL)

    def close(self) -> None:
        self._sip.close()

    async def _outcome(self) -> Response:
        if isinstance(outcome := await self._outcomes.get(), Refusal):
            raise outcome
        return outcome

    # As the session's party.

    def proceeding(self, response: Response) -> None:
        pass

    def answered(self, response: Response) -> None:
        self._outcomes.put_nowait(response)

    def requested(self, transaction: ServerTransaction) -> None:
        transaction.respond(200)

    def failed(self, refusal: Refusal) -> None:
        self._outcomes.put_nowait(refusal)
