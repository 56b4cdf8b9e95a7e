"""One terminal in a call: its SIP session (9.1.6), its voice and its floor control."""

from __future__ import annotations

from contextlib import suppress
from math import inf

from epdt.calls.events import Decision, Notice, Raised
from epdt.media.terminal_stream import TerminalStream
from epdt.net import tap
from epdt.net.timer import Timer
from epdt.node.calls.floor_control import FloorControl
from epdt.node.calls.leg import Dial, Leg
from epdt.node.calls.permission import check_release, peer_of
from epdt.node.calls.running_call import RunningCall
from epdt.sip.endpoint import new_request
from epdt.sip.flow import Flow, contact_for
from epdt.sip.session import Phase, Session
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Subscriber
from epdt.wire import ptt, tbcp
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, shown
from epdt.wire.offer import CONTENT_HEADER, Codec, Offer
from epdt.wire.ptt import Extension, Service, kind_params
from epdt.wire.sip import Header, Request, Response
from etoc_core.codec_choice import numbered
from etoc_core.heartbeat import ALLOW
from etoc_core.pu import Pu
from etoc_core.registrations import Registration

_MAY_ANSWER_LATER = (408, 480, 486, 500, 503)
_WRONG_MEDIA = (415, 488, 606)
_REST_SECONDS = 10.0


class TerminalLeg(Leg):
    stream: TerminalStream
    _session: Session

    def __init__(self, pu: Pu, call: RunningCall, user: Subscriber, flow: Flow) -> None:
        self.party = user.number
        self.stream = TerminalStream(
            pu.pool, flow.remote[0], call.terms.id, self._floor_message, self._latched, pu.trace
        )
        self._pu = pu
        self._call = call
        self._user = user
        self._floor = FloorControl(
            call, self, pu.directory, user, self.stream.send_floor, pu.settings.floor.revoke_repeat
        )
        self._theirs: Offer | None = None
        self._invited_as = call.terms.as_raise
        self._codec: Codec | None = None  # once agreed
        self._member: Registration | None = None  # if it is invited
        self._ours, self._version = b"", 0
        unanswered = Refusal(408, Cause.CALLEE_NOT_ANSWERING, "it rang and was not answered")
        self._ringing = Timer(lambda: self.failed(unanswered))

    # 9.1.6.1.1, messages 1 and 6: the terminal dials.

    def dialled(self, transaction: ServerTransaction, offer: Offer, dial: Dial) -> None:
        called, host = self._call.terms.called, transaction.flow.remote[0]
        self.stream.leg = tap.leg(self._user.number, host, transaction.request.call_id)
        self._pu.trace.note(self._call.terms.id, self.stream.leg)
        self._session = Session.invited(
            self._pu.endpoint, transaction, called, self, self._pu.witness
        )
        try:
            self.stream.connect(offer, next(filter(offer.codecs.__contains__, dial.codecs)))
        except Refusal:
            self._session.close()
            raise
        self._theirs = offer
        self._floor.urgency = dial.terms.priority
        self._call.admit(self, dial)

    def alert(self) -> None:
        self._session.ring()

    def accept(self, *, granted: bool) -> None:
        if self._theirs:
            self._connect(self._theirs)
        service = Service.ACCEPT if granted else Service.CALL
        speak_time = self._call.terms.speak_time if self._call.terms.has_floor else None
        terms = self._terms(service, SpeakTime=speak_time)
        self._session.accept(terms, ALLOW, CONTENT_HEADER, body=self._sdp(self._theirs))

    def refuse(self, refusal: Refusal) -> None:
        self._session.refuse(refusal)

    # Messages 2 and 5: the terminal is invited.

    def invite(self, member: Registration) -> None:
        terms, flow, self._member = self._call.terms, member.flow, member
        direct = self._pu.pool.may_send_to(member.contact.uri.host, flow.remote[0])
        self.stream.reserve(behind_nat=not direct)
        other, _ = self._pu.directory.shown_as(peer_of(self._user, terms))
        sender = f"<sip:{other}@{flow.local}>"
        invite = new_request(
            "INVITE",
            member.contact.target,
            flow,
            ("Contact", contact_for(other, flow)),
            self._introduction(),
            CONTENT_HEADER,
            sender=sender,
            to=f"<sip:{member.number}@{flow.local}>",
            body=self._sdp(None),
        )
        self.stream.leg = tap.leg(member.number, flow.remote[0], invite.call_id)
        self._session = Session.invite(self._pu.endpoint, flow, invite, self, self._pu.witness)
        self._ringing.start(self._pu.settings.calls.ring_timeout)
        if self.party not in self._call.legs:
            self._call.ring(self)

    def proceeding(self, response: Response) -> None:
        if response.status > 100 and not self._call.terms.called.is_group:
            self._call.alert()

    def answered(self, response: Response) -> None:
        self._ringing.stop()
        offered = self.stream.local
        try:
            self._connect(Offer.of(response))
        except Malformed as error:
            self.failed(Refusal(488, Cause.SEMANTIC_ERROR, str(error)))
        except Refusal as refusal:
            self.failed(refusal)
        else:
            if self.stream.local != offered:  # it shares its media socket with another leg
                self._session.request("INVITE", CONTENT_HEADER, body=self._sdp(None))
            if (raised := self._call.terms.as_raise) != self._invited_as:  # while it rang
                self.notify(raised)
            self._call.answered(self)

    def failed(self, refusal: Refusal) -> None:
        if refusal.status in _WRONG_MEDIA and self._member and self._has_more_to_offer():
            self._pu.need_a_choice.add(self._member.number)
            self.invite(self._member)
            return
        why = f"{refusal.status} {refusal}"
        self._call.log.info("member not in the call", number=self._user.number, why=why)
        rest = _REST_SECONDS if refusal.status in _MAY_ANSWER_LATER else inf
        self._call.remove(self, refusal, rest=rest)

    # 9.1.6.2 and 9.1.6.3: release and exit.

    def requested(self, transaction: ServerTransaction) -> None:
        method = transaction.request.method
        if method == "BYE":
            self._bye(transaction)
        elif method in ("INVITE", "UPDATE"):
            self._offered_again(transaction)
        elif method == "OPTIONS":
            transaction.respond(200, ALLOW)
        else:
            why = f"a call does not take {shown(method)}"
            raise Refusal(405, Cause.SERVICE_NOT_SUPPORTED, why, ALLOW)

    def hang_up(self, cause: Cause, *, call_over: bool) -> None:
        """Table 23 uses pttRelease even when only this member is put out."""
        self._ringing.close()
        self._floor.close()
        self.stream.close()
        self._session.hang_up(Service.RELEASE, cause)

    def _bye(self, transaction: ServerTransaction) -> None:
        extension = Extension.of(transaction.request)
        releasing = Service.RELEASE in extension
        if releasing:
            check_release(self._floor.user, self._call.terms)
        transaction.respond(200)
        self._session.close()
        if releasing:
            self._call.end(extension.cause(), by=self.party)
        else:
            self._call.exit(self, extension.cause())

    def _offered_again(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        if self._session.phase is not Phase.ESTABLISHED:
            raise Refusal(491, Cause.WRONG_STATE, "the first offer has not been answered")
        if request.body:
            self._connect(offer := Offer.of(request))
            self._session.accept_offer(transaction, CONTENT_HEADER, body=self._sdp(offer))
        elif request.method == "INVITE":
            answered = self._answered_in_ack
            self._session.accept_offer(
                transaction, CONTENT_HEADER, body=self._ours, on_ack=answered
            )
        else:
            self._session.accept_offer(transaction, body=b"")

    def _answered_in_ack(self, ack: Request) -> None:
        with suppress(Refusal, Malformed):  # an ACK cannot be refused, so the leg stays as it was
            self._connect(Offer.of(ack))

    def probe(self) -> None:
        def answered(response: Response) -> None:
            if response.status in (408, 481):  # RFC 3261 12.2.1.2
                self._call.remove(self, Cause.ABNORMAL_RELEASE)

        if self._session.phase is Phase.ESTABLISHED:
            self._session.request("OPTIONS", then=answered)

    def notify(self, notice: Notice) -> None:
        if isinstance(notice, Raised) and self._session.phase is Phase.ESTABLISHED:
            self._session.request("INFO", self._introduction())

    # 9.1.7: the floor.

    def tell(self, decision: Decision) -> None:
        self._floor.tell(decision)

    tell_again = tell

    def talked_out_of_turn(self) -> None:
        self._floor.talked_out_of_turn()

    def _floor_message(self, ssrc: int, message: tbcp.Message) -> None:
        if self._session.phase is Phase.ESTABLISHED:
            self._floor.received(ssrc, message)

    def _latched(self) -> None:
        self._call.moved()
        if self._session.phase is Phase.ESTABLISHED:
            self._floor.remind()

    # What goes into the messages.

    def _connect(self, offer: Offer) -> None:
        call = self._call
        codec = offer.matching(self._pu.codecs.for_leg(offer.codecs, call.codec, call.terms))
        self.stream.connect(offer, codec)
        if codec != (self._codec or call.codec):
            call.recode(self, codec)
        self._theirs, self._codec = offer, codec
        self._floor.queuing = offer.queuing
        self._call.moved()

    def _introduction(self) -> Header:
        terms = self._call.terms
        caller, name = self._pu.directory.shown_as(terms.caller, terms.caller_name)
        return self._terms(
            Service.CALL,
            CallerMDN=caller,
            NAME=name or None,
            Purpose=terms.purpose.name.lower() if terms.purpose else None,
            ForwardedBy=terms.forwarded_by[0] if terms.forwarded_by else None,
        )

    def _terms(self, service: Service, **params: object) -> Header:
        terms = self._call.terms
        return ptt.header(
            service,
            **kind_params(terms.kind),
            PrioAttribute=self._pu.settings.sip.priorities_sent.index(terms.priority),
            e2ee=terms.e2ee,
            OnlineCallID=terms.id,
            Priority=terms.priority,
            InactiveTime=terms.inactive_time if terms.has_floor else None,
            **params,
            CallAttribute=ptt.BROADCAST if terms.broadcast else None,
        )

    @property
    def _direction(self) -> str:
        if self._call.terms.kind is not CallKind.AMBIENT:
            return "sendrecv"
        return "recvonly" if self._call.terms.overhears(self.party) else "sendonly"

    def _has_more_to_offer(self) -> bool:
        first_try = self._session.phase is Phase.ENDED and self.party not in self._pu.need_a_choice
        return first_try and self._pu.codecs.can_convert(self._call.codec, self._call.terms)

    def _codecs_to_offer(self) -> tuple[Codec, ...]:
        """The caller's and the call's, unless this terminal has shown that it needs a choice."""
        call = self._call
        if self.party in self._pu.need_a_choice:
            return self._pu.codecs.choice(call.codec, call.terms)
        caller = call.legs.get(call.terms.caller)
        if isinstance(caller, TerminalLeg) and caller._codec and caller._codec != call.codec:
            return tuple(numbered([caller._codec, call.codec]))
        return (call.codec,)

    def _sdp(self, answering: Offer | None) -> bytes:
        """The version goes up only when something has changed (RFC 3264 section 8)."""
        host, port = self.stream.local
        theirs, call = self._theirs, self._call
        ours = Offer(
            host,
            port,
            (self._codec,) if self._codec else self._codecs_to_offer(),
            call.terms.ptime,
            floor_port=port + 1 if call.terms.has_floor else None,
            queuing=theirs.queuing if theirs else True,
            floor_priority=self._user.priority,
            direction=self._direction,
        )
        if not self._ours or ours.write(call.terms.id, self._version, answering) != self._ours:
            self._version += 1
            self._ours = ours.write(call.terms.id, self._version, answering)
        return self._ours
