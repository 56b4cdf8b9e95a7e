"""A softphone's SIP session and its media: offers and answers (RFC 3264), hold, and DTMF."""

from __future__ import annotations

from math import inf
from typing import NamedTuple, Protocol

from epdt.media.phone_stream import PhoneStream
from epdt.net import tap
from epdt.net.ports import written
from epdt.net.timer import Timer, now
from epdt.node.logs import Logger
from epdt.sip.endpoint import new_request
from epdt.sip.flow import Flow, contact_for
from epdt.sip.login import Login
from epdt.sip.session import Phase, Session
from epdt.sip.session_timer import SessionTimer
from epdt.sip.transactions import ServerTransaction
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, shown
from epdt.wire.fields import NameAddress, quoted
from epdt.wire.offer import CONTENT_HEADER, Codec, Offer
from epdt.wire.ptt import Service
from epdt.wire.rtp import Packet
from epdt.wire.sip import Header, Message, Request, Response
from etoc_core.pu import Pu

ALLOW = ("Allow", "INVITE, ACK, CANCEL, OPTIONS, BYE, UPDATE, INFO, MESSAGE")

_FIRST_MEDIA_SECONDS = 5.0
_SILENCE_SECONDS = 35.0  # with no packet at all, after which the phone is asked if it is there
_DTMF_TYPES = ("application/dtmf-relay", "application/dtmf")
_DTMF_NUMBERS = {"10": "*", "11": "#"}


class Callee(NamedTuple):
    """A phone that is to be rung, at its registration or behind a trunk."""

    flow: Flow
    contact: NameAddress
    to: str  # a URI
    login: Login | None = None


class Holder(Protocol):
    """Whoever has the line."""

    def ringing(self) -> None: ...

    def connected(self) -> None:
        """The media is agreed: at first, and after each change."""

    def voice(self, codec: Codec, packet: Packet) -> None: ...

    def digit(self, key: str) -> None: ...

    def lost(self, why: Cause | Refusal) -> None:
        """The session is over, by the phone's doing."""


class Line:
    _session: Session

    def __init__(self, pu: Pu, flow: Flow, log: Logger, holder: Holder) -> None:
        self.stream = PhoneStream(pu.pool, flow.remote[0], holder.voice, holder.digit)
        self.codec: Codec | None = None  # that we send
        self._host = flow.remote[0]
        self._pu = pu
        self._log = log
        self._holder: Holder | None = holder
        self._invite: Request | None = None  # the phone's, until it is answered
        self._sdp, self._version = b"", 0
        self._session_id = int(now() * 1000)
        self._call: int | None = None  # the latest that it has served
        self._dialog: str | None = None  # its Call-ID
        self._offering = False
        self._takes_update = self._warned = self._secure = self._behind_nat = False
        self._timer = SessionTimer(self._refresh, self._expire)
        self._watch = Timer(self._check_media)

    # Setting up.

    def dialled(self, transaction: ServerTransaction, called: str, login: Login | None) -> None:
        """Raises Refusal if the phone's offer cannot be taken."""
        self._invite = request = transaction.request
        self._dialog = request.call_id
        SessionTimer.check(request)
        if request.body:
            self._take_offer(request)
        else:
            self._make_offer(request.contact, transaction.flow, secure=False)
        self._session = Session.invited(
            self._pu.endpoint, transaction, called, self, self._pu.witness
        )
        self._session.on_move, self._session.login = self._moved, login

    @property
    def is_up(self) -> bool:
        return self._session.phase is Phase.ESTABLISHED

    def ring(self) -> None:
        self._session.ring()

    def accept(self) -> None:
        if request := self._invite:
            self._invite, self._takes_update = None, "UPDATE" in request.values("Allow")
            on_ack = None if request.body else self._answered_in_ack
            headers = (ALLOW, *self._timer.agree(request), CONTENT_HEADER)
            self._session.accept(*headers, body=self._sdp, on_ack=on_ack)
            self._watch.start(_FIRST_MEDIA_SECONDS)

    def refuse(self, refusal: Refusal) -> None:
        self._session.refuse(refusal)

    def invite(self, phone: Callee, caller: str, name: str, *headers: Header, secure: bool) -> None:
        flow = phone.flow
        self._make_offer(phone.contact, flow, secure=secure)
        invite = new_request(
            "INVITE",
            phone.contact.target,
            flow,
            *(("Contact", contact_for(caller, flow)), ALLOW, *headers, CONTENT_HEADER),
            sender=f"{quoted(name[:20])} <sip:{caller}@{flow.local}>",
            to=f"<{phone.to}>",
            body=self._sdp,
        )
        self._dialog = invite.call_id
        self.serves(self._call)
        self._session = Session.invite(self._pu.endpoint, flow, invite, self, self._pu.witness)
        self._session.on_move, self._session.login = self._moved, phone.login

    def serves(self, call: int | None) -> None:
        """A phone's messages never name a call, so the trace is told."""
        self._call = call
        if call is not None and self._dialog:
            self._pu.trace.note(call, tap.leg("", self._host, self._dialog))

    def hang_up(self, cause: Cause) -> None:
        self._session.hang_up(Service.RELEASE, cause)
        self.close()

    def close(self) -> None:
        self._holder = None
        self._timer.close()
        self._watch.close()
        self.stream.close()

    # As the session's party.

    def proceeding(self, response: Response) -> None:
        if response.status > 100 and self._holder:
            self._holder.ringing()

    def answered(self, response: Response) -> None:
        self._takes_update = "UPDATE" in response.values("Allow")
        self._watch.start(_FIRST_MEDIA_SECONDS)
        self._take_answer(response)

    def requested(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        if request.method == "BYE":
            transaction.respond(200)
            self._session.close()
            self._lose(Cause.NORMAL)
        elif request.method in ("INVITE", "UPDATE"):
            self._offered_again(transaction)
        elif request.method in ("INFO", "OPTIONS"):
            transaction.respond(200, ALLOW)
            if (key := _key_in(request)) and self._holder:
                self._holder.digit(key)
        else:
            why = f"a call does not take {shown(request.method)}"
            raise Refusal(405, Cause.SERVICE_NOT_SUPPORTED, why, ALLOW)

    def failed(self, refusal: Refusal) -> None:
        if refusal.status in (415, 488, 606):
            codecs = ", ".join(codec.name for codec in self._pu.codecs.convertible)
            fix = f"enable one of {codecs} on it; if it insists on SRTP, put srtp in the roster"
            self._log.warning("phone refused our media", why=str(refusal), fix=fix)
        elif refusal.status in (401, 407) and self._session.login:
            self._log.warning("trunk refused our login", fix="check its user and password")
        self._lose(refusal)

    # Offers and answers.

    def _offered_again(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        renegotiates = request.method == "INVITE" or bool(request.body)
        if self._session.phase is not Phase.ESTABLISHED or (self._offering and renegotiates):
            raise Refusal(491, Cause.WRONG_STATE, "an offer has yet to be answered")
        SessionTimer.check(request)
        if request.body:
            self._take_offer(request)
        elif renegotiates:
            self._offer_again()
        headers = [*self._timer.agree(request), *[CONTENT_HEADER] * renegotiates]
        on_ack = self._answered_in_ack if self._offering and renegotiates else None
        body = self._sdp if renegotiates else b""
        self._session.accept_offer(transaction, *headers, body=body, on_ack=on_ack)
        if request.body and self._holder:
            self._holder.connected()

    def _take_offer(self, request: Request) -> None:
        theirs = Offer.of(request, phone=True)
        codec = self._choose(theirs)
        self._write(self.stream.answer(theirs, codec), theirs)
        self.codec, self._secure = codec, theirs.secure

    def _make_offer(self, contact: NameAddress | None, flow: Flow, *, secure: bool) -> None:
        direct = contact and self._pu.pool.may_send_to(contact.uri.host, flow.remote[0])
        self._secure, self._behind_nat = secure, not direct
        self._offer_again()

    def _offer_again(self) -> None:
        codecs = [self.codec] if self.codec else self._pu.codecs.convertible
        self._write(
            self.stream.offer(codecs, behind_nat=self._behind_nat, secure=self._secure), None
        )
        self._offering = True

    def _take_answer(self, message: Message) -> None:
        self._offering, offered = False, self.stream.local
        try:
            theirs = Offer.of(message, phone=True)
            codec = self._choose(theirs)
            self.stream.accept(theirs, codec)
        except (Refusal, Malformed) as error:
            self._log.warning("phone's answer not usable", why=str(error))
            self._end(Refusal(488, Cause.UNSUPPORTED_MEDIA, str(error)))
            return
        self.codec = codec
        if self.stream.local != offered:  # it shares its media socket with another leg
            self._reinvite([])
        if self._holder:
            self._holder.connected()

    def _answered_in_ack(self, ack: Request) -> None:
        self._offering = False  # first, since taking the answer may bring a new offer
        if ack.body or self.codec is None:
            self._take_answer(ack)

    def _choose(self, theirs: Offer) -> Codec:
        if self.codec and self.codec in theirs.codecs:
            return theirs.matching(self.codec)
        return self._pu.codecs.for_phone(theirs.codecs)

    def _write(self, ours: Offer, answering: Offer | None) -> None:
        """The version goes up only when something has changed (RFC 3264 section 8)."""
        if ours.write(self._session_id, self._version, answering) != self._sdp:
            self._version += 1
            self._sdp = ours.write(self._session_id, self._version, answering)

    # Knowing that the phone is still there.

    def _reinvite(self, headers: list[Header]) -> None:
        def answered(response: Response) -> None:
            if response.ok and self._holder:
                self._take_answer(response)
            elif response.status >= 300:
                self._offering = False
                self._still_there(response)

        self._offer_again()
        self._session.request("INVITE", *headers, CONTENT_HEADER, body=self._sdp, then=answered)

    def _refresh(self, headers: list[Header]) -> None:
        if self._takes_update:
            self._session.request("UPDATE", *headers, then=self._still_there)
        elif not self._offering:
            self._reinvite(headers)

    def _expire(self) -> None:
        self._end(Refusal(408, Cause.TIMER_EXPIRED, "the phone has not refreshed its session"))

    def _check_media(self) -> None:
        self._watch.start(_SILENCE_SECONDS)
        if self.stream.heard_at == -inf and not self._warned:
            self._warned = True
            fix = "let the phone reach this UDP port, or set `advertise` to an address that it can"
            self._log.warning("no media from the phone", told=written(self.stream.local), fix=fix)
        elif now() - self.stream.heard_at >= _SILENCE_SECONDS:
            self.probe()

    def probe(self) -> None:
        if self._session.phase is Phase.ESTABLISHED:
            self._session.request("OPTIONS", then=self._still_there)

    def _moved(self) -> None:
        """Its voice is known by its IP address. Hanging up is kinder than a dead line."""
        if self._session.flow.remote[0] != self._host:
            self._end(Refusal(480, Cause.NETWORK_FAILURE, "the phone has changed its IP address"))

    def _still_there(self, response: Response) -> None:
        if response.status in (408, 481):  # RFC 3261 12.2.1.2
            self._end(Refusal(408, Cause.ABNORMAL_RELEASE, "the phone has gone"))

    def _end(self, why: Refusal) -> None:
        self._session.hang_up(Service.RELEASE, why.cause)
        self._lose(why)

    def _lose(self, why: Cause | Refusal) -> None:
        holder = self._holder
        self.close()
        if holder:
            holder.lost(why)


def _key_in(request: Request) -> str | None:
    """A key in an INFO: `Signal=*` with further lines, or the key alone."""
    if (request.get("Content-Type") or "").partition(";")[0].strip().lower() not in _DTMF_TYPES:
        return None
    lines = request.body.decode("latin-1").lower().splitlines() or [""]
    line = next((line for line in lines if line.lstrip().startswith("signal")), lines[0])
    key = line.rpartition("=")[2].strip()
    return _DTMF_NUMBERS.get(key, key)
