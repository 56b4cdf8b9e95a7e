"""Real SIP calls in a lab, whose voice goes to sockets that the benchmark holds."""

import asyncio
import socket
from collections.abc import Coroutine, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import TypeVar

from epdt.net.ports import Address
from epdt.net.udp import UdpNetwork
from epdt.sip.session import Session
from epdt.sip.transactions import ServerTransaction
from epdt.ue.connection import Connection, SipSocket
from epdt.ue.errors import Refused
from epdt.ue.registration import Identity, Registration
from epdt.wire import ptt
from epdt.wire.causes import Refusal
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt.wire.offer import CONTENT_HEADER, Offer
from epdt.wire.ptt import CallType, Service
from epdt.wire.sip import Response
from load.bench.population import Population
from load.bench.voice import CODEC, Circle, port_of
from load.children import LOOPBACK, PATIENCE, udp_socket

SOCKETS_A_MEMBER = 3  # SIP, RTP and TBCP

T = TypeVar("T")


class _Member:
    """A terminal's signalling. `Terminal` itself would read the voice as it arrives."""

    def __init__(self, number: Number, center: Address, voice: socket.socket) -> None:
        self._number = number
        self._floor = udp_socket()
        self._offer = Offer(LOOPBACK, port_of(voice), (CODEC,), floor_port=port_of(self._floor))
        self._sip = SipSocket(UdpNetwork(), center)
        self._link = Connection(self._sip, number, self._serve)
        self._outcomes: asyncio.Queue[Response | Refusal] = asyncio.Queue()

    async def register(self, password: str) -> None:
        identity = Identity(self._number, password, None, self._number.zfill(15), None)
        await Registration(self._link, identity).register(3600)

    async def dial(self, group: Number) -> Address:
        """Returns where to send voice."""
        name, terms = ptt.header(Service.CALL, CallType=CallType.GROUP, CallerMDN=self._number)
        headers = ((name, f"{terms};{Service.REQUEST}"), CONTENT_HEADER)
        invite = self._link.request("INVITE", group, *headers, body=self._offer.write(1))
        Session.invite(self._sip.endpoint, self._sip, invite, self)
        if isinstance(outcome := await self._outcomes.get(), Refusal):
            raise Refused(outcome)
        return LOOPBACK, Offer.of(outcome).port

    async def joined(self) -> None:
        """The Center says who has the floor as soon as a leg is in the call."""
        await asyncio.get_running_loop().sock_recv(self._floor, 2048)

    def close(self) -> None:
        self._sip.close()
        self._floor.close()

    def _serve(self, transaction: ServerTransaction) -> None:
        if transaction.request.method != "INVITE":
            transaction.respond(200)
            return
        answer = self._offer.write(1, answering=Offer.of(transaction.request))
        session = Session.invited(self._sip.endpoint, transaction, self._number, self)
        session.accept(ptt.header(Service.CALL), CONTENT_HEADER, body=answer)

    # As the session's party.

    def proceeding(self, response: Response) -> None:
        pass

    def answered(self, response: Response) -> None:
        self._outcomes.put_nowait(response)

    def requested(self, transaction: ServerTransaction) -> None:
        transaction.respond(200)

    def failed(self, refusal: Refusal) -> None:
        self._outcomes.put_nowait(refusal)


class Callers:
    """The loop runs only inside these methods, so it is still while voice is measured."""

    def __init__(self, runner: asyncio.Runner, opened: ExitStack) -> None:
        self._runner = runner
        self._opened = opened
        self._waiting: list[tuple[Number, list[_Member]]] = []

    def register(self, center: Address, population: Population, circles: Sequence[Circle]) -> None:
        async def register(user: Number, voice: socket.socket) -> _Member:
            member = self._opened.enter_context(closing(_Member(user, center, voice)))
            await member.register(population.password(user))
            return member

        async def register_all(users: Sequence[Number], circle: Circle) -> list[_Member]:
            seats = zip(users, [circle.talker, *circle.listeners], strict=True)
            return [await register(user, voice) for user, voice in seats]

        for (group, users), circle in zip(population.groups.items(), circles, strict=True):
            self._waiting.append((group, self._run(register_all(users, circle), "registration")))

    def call(self) -> Address:
        """Set up the next group's call, with all its members. Returns where its talker sends."""

        async def call(group: Number, members: Sequence[_Member]) -> Address:
            inlet = await members[0].dial(group)
            for member in members:
                await member.joined()
            return inlet

        return self._run(call(*self._waiting.pop(0)), "call")

    def _run(self, work: Coroutine[None, None, T], what: str) -> T:
        try:
            return self._runner.run(asyncio.wait_for(work, PATIENCE))
        except Refused as refused:
            raise SetupError(f"the lab refused a {what}: {refused}") from None
        except TimeoutError:
            raise SetupError(f"the lab did not complete a {what} in {PATIENCE} s") from None


@contextmanager
def registered(
    center: Address, population: Population, circles: Sequence[Circle]
) -> Iterator[Callers]:
    """Each group takes a circle, and its first user is the talker."""
    with asyncio.Runner() as runner, ExitStack() as opened:
        callers = Callers(runner, opened)
        callers.register(center, population, circles)
        yield callers
