"""A terminal's side of a call's SIP session (9.1.6)."""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

from epdt.sip.responses import refusal_in
from epdt.sip.session import Session
from epdt.sip.transactions import ServerTransaction
from epdt.ue.call import BaseCall, Line
from epdt.ue.connection import Connection
from epdt.ue.errors import Refused
from epdt.ue.media import Ear, Media
from epdt.wire import ptt, tbcp
from epdt.wire.call_kind import PRIVATE, CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import fault_of
from epdt.wire.offer import CONTENT_HEADER, Codec, Offer, names
from epdt.wire.priority import CallPriority
from epdt.wire.ptt import Extension, Service, read_kind
from epdt.wire.rtp import Packet
from epdt.wire.sip import Header, Message, Response

_ECHOED = ("CallType", "duplex", "PrioAttribute", "e2ee", "Priority")  # 9.1.6.1.1 e

C = TypeVar("C", bound=BaseCall)


class SipLine(Generic[C]):
    def __init__(
        self,
        connection: Connection,
        make_call: Callable[[Line], C],
        *,
        codecs: tuple[Codec, ...],
        queuing: bool,
        ptime: int,
        ear: Ear | None = None,
        floor_priority: int | None = None,
        any_codec: bool = False,
    ) -> None:
        """With `any_codec` it joins even a call whose voice it cannot decode."""
        self.call = make_call(self)
        self.dialling = False
        self.overheard = False  # 9.1.9
        self._connection = connection
        self._socket = connection.socket
        self._ptime = ptime
        self._codecs = codecs
        self._any_codec = any_codec
        self._queuing = queuing
        self._floor_priority = floor_priority
        self._media = Media(
            self._socket.interface,
            self._socket.remote[0],
            self.call._voice_arrived,
            self.call._floor_arrived,
            ear,
        )
        self._session: Session | None = None
        self._answer: tuple[Header, bytes] | None = None  # until the call is picked up
        self._outcomes: asyncio.Queue[Refusal | None] = asyncio.Queue()

    async def dial(self, extension: Header) -> None:
        group, body = (
            self.call.group,
            self._offer(self._codecs, self._ptime).write(self._media.port),
        )
        invite = self._connection.request("INVITE", group, extension, CONTENT_HEADER, body=body)
        self._session = Session.invite(self._socket.endpoint, self._socket, invite, self)
        self.dialling = True
        try:
            if refusal := await self._outcomes.get():
                raise Refused(refusal)
        except asyncio.CancelledError:
            self.drop(Cause.CALLER_GAVE_UP)
            raise
        finally:
            self.dialling = False

    def invited(self, transaction: ServerTransaction, user: str, *, may_ring: bool) -> None:
        self.call._since = self._socket.arrived
        self._session = Session.invited(self._socket.endpoint, transaction, user, self)
        asked = Extension.of(transaction.request)
        echo = ptt.header(Service.CALL, **{name: asked.text(name) for name in _ECHOED})
        try:
            self._answer = (echo, self._answer_to(transaction.request))
        except (Refusal, Malformed):
            self._finish(Cause.UNSUPPORTED_MEDIA)
            raise
        if may_ring and self.call.kind in PRIVATE:
            self.call.ringing = True
            self._session.ring()
        else:
            self.pick_up()

    def drop(self, cause: Cause) -> None:
        """Leave without waiting for the Center's answer."""
        if self._session:
            self._session.hang_up(Service.EXIT, cause)
        self._outcomes.put_nowait(Refusal(487, cause, "the call was given up"))
        self._media.close()
        self.call._ended(cause)

    # As the call's line.

    def send_floor(self, message: tbcp.Message, ssrc: int) -> None:
        self._media.send_floor(message, ssrc)

    def send_voice(self, packet: Packet) -> None:
        self._media.send_voice(packet)

    def pick_up(self) -> None:
        if self._session and self._answer:
            (echo, body), self._answer = self._answer, None
            self._session.accept(echo, CONTENT_HEADER, body=body)

    async def part(self, *, release: bool) -> None:
        if self._session is None:
            return
        if self._answer:
            self._session.refuse(Refusal(603, Cause.RELEASED_BY_USER, "the user has declined"))
            self._finish(Cause.RELEASED_BY_USER)
            return
        outcomes: asyncio.Queue[Refusal | None] = asyncio.Queue()

        def answered(response: Response) -> None:
            """The call ends here, since the user may have stopped waiting."""
            if response.ok or response.status in (408, 481):  # RFC 3261 15.1.1
                self._finish(Cause.NORMAL)
                outcomes.put_nowait(None)
            elif response.status >= 200:
                outcomes.put_nowait(refusal_in(response))

        bye = ptt.header(Service.RELEASE if release else Service.EXIT, Cause=Cause.NORMAL)
        self._session.request("BYE", bye, then=answered)
        if refusal := await outcomes.get():
            raise Refused(refusal)

    # As the session's party.

    def proceeding(self, response: Response) -> None:
        """The trace shows the ringing."""

    def answered(self, response: Response) -> None:
        try:
            self._connect(response)
            if fault_of(self.call.group) and (contact := response.contact):
                self.call.group = contact.uri.user  # whom the dial string named
        except (Refusal, Malformed) as error:
            self._outcomes.put_nowait(Refusal(488, Cause.UNSUPPORTED_MEDIA, str(error)))
            self.drop(Cause.UNSUPPORTED_MEDIA)
            return
        if Service.ACCEPT in Extension.of(response):
            self.call._granted()
        self._outcomes.put_nowait(None)

    def requested(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        if request.method == "BYE":
            transaction.respond(200)
            self._finish(Extension.of(request).cause())
        elif request.method in ("INVITE", "UPDATE") and self._session:
            self._session.accept_offer(transaction, CONTENT_HEADER, body=self._answer_to(request))
        elif request.method == "INFO" and Service.CALL in (terms := Extension.of(request)):
            self._describe(terms)
            transaction.respond(200)
        else:
            transaction.respond(200 if request.method == "OPTIONS" else 501)

    def failed(self, refusal: Refusal) -> None:
        self.dialling = False  # at once: a more urgent call may be right behind the refusal
        self._outcomes.put_nowait(refusal)
        self._finish(refusal.cause)

    def _finish(self, cause: Cause) -> None:
        if self._session:
            self._session.close()
        self._media.close()
        self.call._ended(cause)

    def _answer_to(self, request: Message) -> bytes:
        theirs, codec = self._connect(request)
        return self._offer((codec,), theirs.ptime).write(self._media.port, answering=theirs)

    def _connect(self, message: Message) -> tuple[Offer, Codec]:
        theirs, terms, call = Offer.of(message), Extension.of(message), self.call
        codec = next(filter(self._codecs.__contains__, theirs.codecs), None)
        if codec is None and self._any_codec:
            codec = next(iter(theirs.codecs), None)
        if codec is None:
            why = f"this terminal has none of {names(theirs.codecs)}"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
        call._connected(terms.integer("OnlineCallID", call.id), call.caller, codec, theirs.ptime)
        if terms:
            self._describe(terms)
        self.overheard = call.kind == CallKind.AMBIENT and theirs.direction == "recvonly"
        self._media.connect(theirs)
        if self._socket.behind_nat:
            self._media.hold_nat_open(codec.payload_type, call._ssrc)
        return theirs, codec

    def _describe(self, terms: Extension) -> None:
        level = min(terms.integer("Priority", CallPriority.NORMAL), CallPriority.NORMAL)
        if level > CallPriority[self.call.priority.upper()]:  # a raise has overtaken this 200
            return
        self.call.caller = terms.text("CallerMDN") or self.call.caller
        self.call.purpose = terms.text("Purpose")
        self.call.forwarded_by = terms.text("ForwardedBy")
        self.call._e2ee = terms.text("e2ee") == "1"
        self.call._described(read_kind(terms), CallPriority(level))

    def _offer(self, codecs: tuple[Codec, ...], ptime: int) -> Offer:
        host, port = self._socket.interface.bind, self._media.port
        queuing, priority = self._queuing, self._floor_priority
        return Offer(host, port, codecs, ptime, port + 1, queuing=queuing, floor_priority=priority)
