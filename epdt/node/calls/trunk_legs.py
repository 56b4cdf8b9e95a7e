"""A call's legs across a trunk: the one towards the home, and those from it (eToC 9.2.3 d)."""

from __future__ import annotations

from epdt.calls.events import Decision, Notice, Occupied, Petition, Release, Request
from epdt.calls.terms import Terms
from epdt.media.trunk_voice import TrunkStream, TrunkVoice
from epdt.net.timer import Timer
from epdt.node.calls.leg import Dial, Leg, Party
from epdt.node.calls.running_call import RunningCall
from epdt.node.trunk.call_format import (
    FloorEvent,
    read_floor,
    read_restored,
    read_terms,
    terms_header,
)
from epdt.node.trunk.floor_channel import FloorChannel
from epdt.node.trunk.link import Link
from epdt.sip.responses import refusal_in
from epdt.sip.session import Phase, Session
from epdt.sip.transactions import ServerTransaction
from epdt.wire import psip
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.offer import CONTENT_HEADER, Codec, Offer
from epdt.wire.priority import CallPriority
from epdt.wire.ptt import Extension, Service
from epdt.wire.sip import Message, Response

RELEASED_HERE = 603  # answers an invitation to a call that this node knows to be over
_CONVERTED_PTIME = 20


def read_dial(invite: Message) -> Dial:
    offer = _read_offer(invite)
    first = next(iter(read_floor(invite)), None)
    talker = first.talker if isinstance(first, Request) else None
    return Dial(read_terms(invite, offer.ptime), offer.codecs, talker, read_restored(invite))


def no_such_call() -> Refusal:
    return Refusal(481, Cause.WRONG_STATE, "the call has ended, or is out of this site's reach")


def _read_offer(message: Message) -> Offer:
    offer = Offer.of(message)
    if offer.channel is None or not offer.codecs:
        raise Malformed("a trunk's SDP needs a codec and a=channel")
    return offer


class _TrunkLeg:
    """What both ends share: a session, a floor channel and a voice stream."""

    def __init__(self, call: RunningCall, link: Link, voice: TrunkVoice) -> None:
        self.link = link
        self.stream: TrunkStream = TrunkStream(
            voice, link.remote[0], lambda: link.round_trip.smoothed / 2
        )
        self.own_codec = link.codec  # if the far end must have it, whatever the call's
        self._call = call
        self._channel = FloorChannel()
        self._session: Session | None = None

    @property
    def established(self) -> bool:
        return self._session is not None and self._session.phase is Phase.ESTABLISHED

    @property
    def _terms(self) -> Terms:
        return self._call.terms

    @property
    def _codec(self) -> Codec:
        return self.own_codec or self._call.codec

    def flush(self) -> None:
        if self._session and self.established:
            for headers in self._channel.infos():
                self._session.request("INFO", *headers, then=self._info_answered)

    def hang_up(self, cause: Cause, *, call_over: bool) -> None:
        self.stream.close()
        session, self._session = self._session, None
        if session:
            session.hang_up(Service.RELEASE if call_over else Service.EXIT, cause)

    def notify(self, notice: Notice) -> None:
        self._channel.put(notice)

    def proceeding(self, response: Response) -> None:
        pass

    def answered(self, response: Response) -> None:
        try:
            answer = _read_offer(response)
            self._connect(answer, answer.codecs[0])
            self._established(response, answer, self._channel.receive(response))
            self.stream.catch_up()
        except Malformed as error:
            self.failed(Refusal(400, Cause.SEMANTIC_ERROR, str(error)))
        except Refusal as refusal:
            self.failed(refusal)

    def requested(self, transaction: ServerTransaction) -> None:
        request = transaction.request
        if request.method == "INFO":
            events = self._channel.receive(request)
            transaction.respond(200)
            self._arrived(events)
        elif request.method == "BYE" and self._session:
            transaction.respond(200)
            self._session.close()
            extension = Extension.of(request)
            if Service.RELEASE in extension:
                self._call.end(extension.cause(), by=self.link)
            else:
                self.failed(Refusal(480, extension.cause(), "the peer has left the call"))
        else:
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, "a call takes only INFO and BYE")

    def failed(self, refusal: Refusal) -> None:
        raise NotImplementedError

    def _established(self, response: Response, answer: Offer, events: list[FloorEvent]) -> None:
        raise NotImplementedError

    def _arrived(self, events: list[FloorEvent]) -> None:
        raise NotImplementedError

    def _invite(self, whom: Number, codecs: tuple[Codec, ...]) -> None:
        terms = terms_header(self._terms, None if self._call.is_open else self._call.restores)
        self.stream.listen(None)
        contact = ("Contact", f"<sip:{self.link.local}>")
        headers = (contact, terms, *self._channel.first_headers(), CONTENT_HEADER)
        invite = self.link.request("INVITE", whom, *headers, body=self._sdp(codecs))
        self._session = Session.invite(self.link.endpoint, self.link, invite, self)

    def _invited(self, transaction: ServerTransaction) -> list[FloorEvent]:
        events = self._channel.receive(transaction.request)
        self.stream.listen(_read_offer(transaction.request).channel)
        user = psip.address(self._call.terms.called)
        self._session = Session.invited(self.link.endpoint, transaction, user, self)
        return events

    def _accept(self, offer: Offer) -> None:
        codec = self._connect(offer, self._codec)
        if self._session:
            headers = (terms_header(self._terms), *self._channel.first_headers())
            self._session.accept(*headers, CONTENT_HEADER, body=self._sdp((codec,)))

    def _connect(self, offer: Offer, codec: Codec) -> Codec:
        codec = offer.matching(codec)
        self.stream.connect(offer.port, codec.payload_type)
        return codec

    def _sdp(self, codecs: tuple[Codec, ...]) -> bytes:
        host, port, terms = self.link.local_host, self.stream.local_port, self._call.terms
        ptime = _CONVERTED_PTIME if self.own_codec else terms.ptime
        return Offer(host, port, codecs, ptime, channel=self.stream.channel).write(terms.id)

    def _info_answered(self, response: Response) -> None:
        # A 481 may only mean that the peer's BYE is on its way, and that says more.
        if response.status >= 300 and response.status != 481 and self._session:
            self.failed(refusal_in(response))


class BranchLeg(_TrunkLeg, Leg):
    """At a switch: a Center, a site, a gateway or a further switch, with members behind it."""

    stream: TrunkStream
    is_trunk = True

    def __init__(self, call: RunningCall, link: Link, voice: TrunkVoice) -> None:
        super().__init__(call, link, voice)
        self.party: Party = link
        self._offer: Offer | None = None
        self._answer_due = False

    def invite(self) -> None:
        self._convert()
        self.occupied = False
        if port := self.link.remote_voice_port:
            # Waiting for the answer would put a round trip before the first syllable.
            self.stream.connect(port, self._codec.payload_type)
        self._call.ring(self, listening=bool(port))
        self._call.follow(self)
        self._invite(self._call.terms.called, (self._codec,))

    def dialled(self, transaction: ServerTransaction, dial: Dial) -> None:
        self._convert()
        events = self._invited(transaction)
        self._offer = _read_offer(transaction.request)
        self._call.admit(self, dial)
        self._arrived(events[1:] if dial.talker else events)

    def _convert(self) -> None:
        if (own := self.own_codec) is None:
            return
        if own != self._call.codec and not self._call.convertible:
            how = "encrypted" if self._call.terms.e2ee else f"in {self._call.codec.name}"
            why = f"the call is {how}, and cannot be converted to {own.name} for {self.link}"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
        self._call.recode(self, own)

    def accept(self, *, granted: bool) -> None:
        """The 200 leaves at `flush`, with the floor's verdict inside."""
        self._answer_due = True

    def refuse(self, refusal: Refusal) -> None:
        if self._session:
            self._session.refuse(refusal)

    def tell(self, decision: Decision) -> None:
        self._channel.put(decision)

    def flush(self) -> None:
        if self._offer and self._answer_due:
            self._answer_due = False
            self._accept(self._offer)
        super().flush()

    def failed(self, refusal: Refusal) -> None:
        if refusal.status == RELEASED_HERE:
            self._call.end(refusal.cause, by=self.link)
            return
        if self.link not in self._call.resting and refusal.status != 491:
            self._call.log.info("peer not in the call", peer=self.link.name, why=str(refusal))
        self._call.remove(self, refusal.cause, rest=0)

    def _established(self, response: Response, answer: Offer, events: list[FloorEvent]) -> None:
        self._call.answered(self)
        self.flush()
        self._arrived(events)

    def _arrived(self, events: list[FloorEvent]) -> None:
        for event in events:
            match event:
                case _ if self._session is None:
                    return
                case Request(talker):
                    self._call.request(self, talker)
                case Release(number, last_sequence):
                    self._call.release(self, number, last_sequence)
                case Occupied(occupied):
                    self.occupied = occupied
                    self._call.occupancy_changed()
                case _ if isinstance(event, Notice):
                    self._call.notice(event, self)


class HomeLeg(_TrunkLeg):
    """The way towards the switch where the group's floor lives."""

    def __init__(self, call: RunningCall, link: Link, voice: TrunkVoice) -> None:
        super().__init__(call, link, voice)
        silence = Refusal(408, Cause.TIMER_EXPIRED, "the home has not answered")
        self._patience = Timer(lambda: self.failed(silence))

    def dial(self, codecs: tuple[Codec, ...]) -> None:
        self._call.give_floor(self)
        self._invite(self._call.terms.called, codecs)
        self._patience.start(self.link.patience)

    def dialled(self, transaction: ServerTransaction) -> None:
        events = self._invited(transaction)
        self._call.give_floor(self)
        self._join(transaction, events)

    def alert(self) -> None:
        """A group call does not ring."""

    def refuse(self, refusal: Refusal) -> None:
        """The home's invitation to a group call is answered at once."""

    def ask(self, petition: Petition) -> None:
        self._channel.put(petition)

    def hang_up(self, cause: Cause, *, call_over: bool) -> None:
        self._patience.close()
        super().hang_up(cause, call_over=call_over)

    def failed(self, refusal: Refusal) -> None:
        call = self._call
        if call.home is not self or call.is_over:
            return
        shed = (
            refusal.cause is Cause.CONGESTION and call.terms.priority is not CallPriority.EMERGENCY
        )
        out_of_reach = refusal.status in (408, 480) or (refusal.status >= 500 and not shed)
        if call.is_open or out_of_reach:
            call.log.warning("running the floor here", why=str(refusal))
            call.take_floor()
        else:
            call.log.info("call refused by the home", why=str(refusal))
            call.refuse(refusal)

    def _established(self, response: Response, answer: Offer, events: list[FloorEvent]) -> None:
        self._patience.stop()
        self._agree(read_terms(response, answer.ptime), answer.codecs[0], events)

    def _join(self, transaction: ServerTransaction, events: list[FloorEvent]) -> None:
        self._accept(_read_offer(transaction.request))
        self._agree(self._call.terms, self._call.codec, events)
        self.stream.catch_up()

    def _agree(self, terms: Terms, codec: Codec, events: list[FloorEvent]) -> None:
        self._call.home_agreed(terms, codec)
        self._arrived(events)

    def _arrived(self, events: list[FloorEvent]) -> None:
        """Notices go first, since a claim decides who is invited when the call opens."""
        if not self.established:  # an INFO has overtaken the 200, and is kept for it
            return
        for event in events:
            if isinstance(event, Notice):
                self._call.notice(event, self)
        self._call.decided([event for event in events if isinstance(event, Decision)])
