"""Include calls (GA/T 1056 5.2.1.34): one who is in a call pulls another user in.

The newcomer is made a half-duplex private call whose floor and voice are those of the running
call. So it may be anywhere that a private call reaches, and need not be in the group.
A radio's order in a private call is carried out by the switch, since the radio may leave its site.

A transfer (GA/T 1366 table B.27) is an include whose newcomer, on answering, takes the place of
the user who asked. The node nearest the call's home carries it out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from epdt.calls.terms import Terms
from epdt.media.trunk_voice import TrunkVoice
from epdt.net.timer import Timer
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.forwarding import Approach
from epdt.node.calls.members import Members
from epdt.node.calls.permission import called_by, callee, check_permitted, may_join, peer_of
from epdt.node.calls.private_legs import PrivateBranchLeg
from epdt.node.calls.restrictions import check_outgoing, check_service
from epdt.node.calls.running_call import RunningCall
from epdt.node.messages import OnResult, answer
from epdt.node.trunk.link import USER_SECONDS, Link
from epdt.node.trunk.trunk import Trunk
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory, Kind, Permission, Subscriber
from epdt.store.user_services import Bar
from epdt.wire.call_kind import PRIVATE, CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority
from epdt.wire.ptt import Service
from epdt.wire.purpose import Purpose
from epdt.wire.service_orders import Action, ServiceOrder
from epdt.wire.sip import Response
from epdt.wire.wishes import Traffic

MAX_INCLUDED = 8  # in one call, from one node
_RING_SECONDS = 120.0  # the user's own node gives up long before, unless it is a gateway


class IncludedLeg(PrivateBranchLeg):
    def __init__(
        self,
        call: RunningCall,
        link: Link,
        voice: TrunkVoice,
        terms: Terms,
        then: OnResult | None = None,
    ) -> None:
        """`then` hears once: that the user is ringing or has answered, or why not."""
        super().__init__(call, link, voice, terms.called)
        self.terms = terms
        self.takes_over: Callable[[], None] | None = None  # while a transfer rings
        self._then = then
        unanswered = Refusal(480, Cause.CALLEE_NOT_ANSWERING, "it rang and was not answered")
        self._ringing = Timer(lambda: self.failed(unanswered))

    @property
    def _terms(self) -> Terms:
        return self.terms

    def invite(self) -> None:
        super().invite()
        self._ringing.start(_RING_SECONDS)

    def proceeding(self, response: Response) -> None:
        if response.status > 100:
            self._report(None)

    def answered(self, response: Response) -> None:
        self._ringing.stop()
        super().answered(response)
        self._report(None)
        takes_over, self.takes_over = self.takes_over, None
        if takes_over and self._call.legs.get(self.party) is self:
            takes_over()

    def requested(self, transaction: ServerTransaction) -> None:
        """Its release ends only its own part."""
        if transaction.request.method == "BYE" and self._session:
            transaction.respond(200)
            self._session.close()
            self._call.remove(self, Cause.NORMAL)
        else:
            super().requested(transaction)

    def failed(self, refusal: Refusal) -> None:
        self._report(refusal)
        super().failed(refusal)

    def hang_up(self, cause: Cause, *, call_over: bool) -> None:
        self._ringing.close()
        self._report(Refusal(480, cause, "the call has ended"))
        super().hang_up(cause, call_over=True)

    def _report(self, refusal: Refusal | None) -> None:
        then, self._then = self._then, None
        if then:
            then(refusal)


class Includes:
    def __init__(
        self,
        directory: Directory,
        exchange: Exchange,
        trunk: Trunk,
        members: Members,
        switch: Link | None,
    ) -> None:
        self._directory = directory
        self._exchange = exchange
        self._voice = trunk.voice
        self._members = members
        self._switch = switch
        trunk.watch(self._link_changed)

    def find(self, by: Subscriber, named: Number) -> RunningCall | None:
        """The call with that user or group. With the user's own number, whichever it is in."""
        for call in self._exchange.users.entered_by(by.number):
            if call.terms.kind is not CallKind.AMBIENT and call.is_open:
                other = peer_of(by, call.terms)
                if named in (by.number, other, self._directory.shown_as(other)[0]):
                    return call
        if named == by.number and self._switch is None:
            calls = (it for it in self._exchange.running if it.is_open and named in it.legs)
            return next((it for it in calls if it.terms.kind is not CallKind.AMBIENT), None)
        of_group = self._exchange.calls.get(named)
        from_outside = by.may(Permission.BREAK_IN) and may_join(by, named)
        return of_group if of_group and of_group.is_open and from_outside else None

    def include(self, by: Subscriber, named: Number, dialled: Number, then: OnResult) -> None:
        check_service(by, Bar.INCLUDE)
        check_permitted(by, Permission.PRIVATE_CALL)
        if (call := self.find(by, named)) is None:
            whose = "" if named == by.number else f" with {named}"
            raise Refusal(404, Cause.WRONG_STATE, f"{by.number} is in no call{whose}")
        number = called_by(self._directory, by, dialled, CallKind.HALF_DUPLEX)
        urgent = call.terms.priority is CallPriority.EMERGENCY
        check_outgoing(by, number, urgent=urgent)
        if self._switch and call.home and by.kind is Kind.RADIO and not call.terms.called.is_group:
            _pass_on(self._switch, Action.INCLUDE, by.number, number, then)
            return
        if not call.terms.has_floor:
            raise Refusal(488, Cause.CALL_TYPE_MISMATCH, "a full-duplex call has room for only two")
        self._leg_for(call, number, by, then).invite()

    def transfer(self, by: Subscriber, dialled: Number, then: OnResult) -> None:
        check_service(by, Bar.FORWARDING)
        check_permitted(by, Permission.PRIVATE_CALL)
        call, private = self._private_call_of(by), self._exchange.private
        number = called_by(self._directory, by, dialled, call.terms.kind)
        check_outgoing(by, number, urgent=call.terms.priority is CallPriority.EMERGENCY)
        if self._switch and call.home:
            _pass_on(self._switch, Action.TRANSFER, by.number, number, then)
            return
        if any(leg.takes_over for leg in included_in(call)):
            raise Refusal(486, Cause.WRONG_STATE, "a transfer of this call is ringing already")
        (stays,) = (it for it in private.between(call) if not by.answers_to(it))
        other = self._directory.user_at(stays) or Subscriber(stays, Kind.RADIO)
        if other.answers_to(number):
            raise Refusal(486, Cause.USER_BUSY, f"{number} is in the call already")
        leg = self._leg_for(call, number, other, then)
        leg.terms = replace(leg.terms, forwarded_by=(by.number,))
        leg.takes_over = partial(private.transfer, call, by, leg.terms.called)
        leg.invite()

    def carry_out(self, by: Subscriber, order: ServiceOrder, then: OnResult) -> None:
        if order.action is Action.TRANSFER:
            self.transfer(by, order.target, then)
        else:
            self.include(by, order.whose, order.target, then)

    def ordered(self, link: Link, transaction: ServerTransaction) -> None:
        """A dispatcher's from the switch, or a radio's from its site. The sender audits it."""
        order = ServiceOrder.from_peer(transaction.request)
        by = self._directory.subscribers.get(order.by or "")
        if by is None or not (self._switch or self._exchange.is_behind(by.number, link)):
            raise Refusal(403, Cause.ILLEGAL_USER, f"{link} does not speak for {order.by}")
        self.carry_out(by, order, answer(transaction, Service.SUPPLEMENTARY))

    def _private_call_of(self, user: Subscriber) -> RunningCall:
        private = self._exchange.private
        near = self._exchange.users.entered_by(user.number) if self._switch else private.calls
        calls = [
            call
            for call in near
            if call.is_open and call.terms.kind in PRIVATE and user.number in call.legs
            if call.terms.forwarded_by or not call.terms.purpose  # else it is only included
            if sum(map(user.answers_to, private.between(call))) == 1
        ]
        if len(calls) != 1:
            how_many = "several private calls" if calls else "no private call of its own"
            raise Refusal(404, Cause.WRONG_STATE, f"{user.number} is in {how_many}")
        return calls[0]

    def _leg_for(
        self, call: RunningCall, number: Number, caller: Subscriber, then: OnResult
    ) -> IncludedLeg:
        """`caller` is whom the newcomer's call will be from."""
        _check_room(call, self._directory.halves(callee(self._directory, number)))
        link, number = self._way_to(number, caller, call.terms.priority is CallPriority.EMERGENCY)
        terms = replace(
            call.terms,
            id=self._exchange.new_terms(number, caller).id,
            called=number,
            caller=caller.number,
            caller_name=caller.name,
            broadcast=False,
            kind=CallKind.HALF_DUPLEX if call.terms.has_floor else CallKind.FULL_DUPLEX,
            purpose=Purpose.INCLUDE,
            forwarded_by=(),
            within=call.terms.channel,
        )
        leg = IncludedLeg(call, link, self._voice, terms, then)
        leg.own_codec = leg.own_codec or self._members.codec_for(call, terms)
        return leg

    def _way_to(self, number: Number, by: Subscriber, urgent: bool) -> tuple[Link, Number]:
        """Only the switch chooses between the halves of a dual-mode terminal."""
        if self._switch:
            if not self._switch.up:
                raise Refusal(503, Cause.NETWORK_FAILURE, "the switch is out of reach")
            return self._switch, number
        user = callee(self._directory, number)
        approach = Approach(self._directory, by.number, Traffic.VOICE, (), urgent)
        approach.admit(user)
        if quiet := approach.disturbs(user):
            raise quiet
        for half in self._directory.halves(user):
            if isinstance(link := self._members.reach(half), Link):
                return link, half.number
        raise Refusal(480, Cause.CALLEE_POWERED_OFF, "that user is not registered")

    def _link_changed(self, link: Link) -> None:
        down = Refusal(503, Cause.NETWORK_FAILURE, f"the trunk to {link} is down")
        for call in [] if link.up else list(self._exchange.calls.values()):
            for leg in included_in(call):
                if leg.link is link:
                    leg.failed(down)


def _pass_on(switch: Link, action: Action, by: Number, newcomer: Number, then: OnResult) -> None:
    def replied(reply: Response | None) -> None:
        then(None if reply and reply.ok else switch.refusal_in(reply))

    order = ServiceOrder(action, by, by, to=newcomer)
    switch.ask(switch.request("PUBLISH", by, order.trunk_header), replied, USER_SECONDS + 2)


def included_in(call: RunningCall) -> list[IncludedLeg]:
    return [leg for leg in call.legs.values() if isinstance(leg, IncludedLeg)]


def _check_room(call: RunningCall, halves: list[Subscriber]) -> None:
    if any(half.number in call.legs for half in halves):
        raise Refusal(486, Cause.USER_BUSY, f"{halves[0].number} is in the call already")
    if len(included_in(call)) >= MAX_INCLUDED:
        raise Refusal(486, Cause.NO_RESOURCES, f"{MAX_INCLUDED} users are included already")
