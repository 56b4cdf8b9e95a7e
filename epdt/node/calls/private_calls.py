"""Calls between two users (eToC 9.2.3 e), of which ambient listening (9.1.9) is one kind.

A call between two of a Center's own terminals runs there. Any other has its home at the caller's
switch. Only a switch chooses between the halves of a dual-mode terminal, and forwards a call,
unless it is out of reach. The call opens when the callee answers, and ends when either user leaves.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from epdt.calls.events import Notice
from epdt.calls.terms import Terms
from epdt.net.calendar import Calendar
from epdt.net.timer import now
from epdt.node.calls.engagements import Engagements
from epdt.node.calls.forwarding import Approach, condition_of
from epdt.node.calls.leg import Dial, Leg, Party
from epdt.node.calls.length_limit import limit_length
from epdt.node.calls.members import Members
from epdt.node.calls.permission import may_monitor, only_listens
from epdt.node.calls.private_legs import PrivateBranchLeg, PrivateHomeLeg
from epdt.node.calls.running_call import RunningCall
from epdt.node.kit import Kit
from epdt.node.settings import NodeSettings
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.node.visitors.away import may_be_away
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Kind, Subscriber
from epdt.wire import psip
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority
from epdt.wire.purpose import Purpose
from epdt.wire.wishes import Condition, Traffic

OnOutcome = Callable[[Refusal | None], None]
LeaveWord = Callable[[Number, Subscriber, OnOutcome], None]  # from a caller, for a user


class PrivateCalls:
    def __init__(
        self,
        kit: Kit,
        settings: NodeSettings,
        trunk: Trunk,
        members: Members,
        engagements: Engagements,
        switch: Link | None,
    ) -> None:
        self.calls: dict[RunningCall, set[Party]] = {}  # with those who were tried and failed
        self.watchers: list[Callable[[RunningCall], None]] = []
        self.leave_word: LeaveWord | None = None  # the node's post sets it
        self._kit = kit
        self._settings = settings
        self._voice = trunk.voice
        self._members = members
        self._engagements = engagements
        self._switch = switch
        self._waiting: dict[RunningCall, OnOutcome] = {}
        self._transferred: dict[RunningCall, tuple[Number, Number]] = {}  # whom it is now between
        self._unanswered = Calendar(self._give_up)
        trunk.watch(self._link_changed)

    def dial(self, party: Party, dial: Dial, join: Callable[[RunningCall], None]) -> None:
        call = self._new_call(dial, join)
        if isinstance(party, Number):
            self._engagements.dials(party, call)
        if self._switch and self._switch.up and (dial.restores or self._goes_across(dial.terms)):
            PrivateHomeLeg(call, self._switch, self._voice).dial(dial.codecs)
        else:
            self._find(call, dial.terms.called)

    def listen(self, dial: Dial, then: OnOutcome, tap: Leg | None = None) -> RunningCall:
        """Invite the listener. Once it is there it hears the `tap`, or else the user is invited."""
        call = self._new_call(dial, lambda call: call.ring(tap) if tap else None)
        self._waiting[call] = then
        self._find(call, dial.terms.caller)
        return call

    def invited_by_home(self, link: Link, transaction: ServerTransaction, dial: Dial) -> None:
        user = self._kit.directory.user_at(psip.number_at(transaction.request.uri.user))
        call = self._new_call(
            dial, lambda call: PrivateHomeLeg(call, link, self._voice).dialled(transaction)
        )
        if user is None:
            call.refuse(_unknown())
        elif self._switch:
            self._ring(call, [user])
        elif call.terms.purpose is Purpose.MONITOR and not self._monitors(user, call.terms):
            call.refuse(Refusal(403, Cause.CALLER_NOT_PERMITTED, "it has not asked to monitor"))
        else:
            self._offer(call, user)

    def between(self, call: RunningCall) -> tuple[Number, Number]:
        """The two without whom it ends. A transfer changes them, but not the call's record."""
        return self._transferred.get(call) or (call.terms.caller, call.terms.called)

    def transfer(self, call: RunningCall, old: Subscriber, new: Number) -> None:
        """One who has just joined the call takes the place of `old`."""
        first, second = self.between(call)
        self._transferred[call] = (new, second) if old.answers_to(first) else (first, new)
        call.log.info("call transferred", number=old.number, to=new)
        for half in self._kit.directory.halves(old):
            if leg := call.legs.get(half.number):
                call.remove(leg, Cause.NORMAL)

    # What a call tells its owner.

    def opened(self, call: RunningCall) -> None:
        if not call.terms.purpose:  # else it lasts as long as the call that it carries
            limit_length(call, self._settings.calls.private_limit)
        if then := self._waiting.pop(call, None):
            then(None)

    def answering(self, call: RunningCall, party: Party) -> None:
        if isinstance(party, Number) and self._switch:
            self._engagements.enter(party, call)

    def joined(self, call: RunningCall, party: Party) -> None:
        self._unanswered.cancel(call)
        self.calls[call].clear()
        if call.is_open:
            return
        if isinstance(call.home, PrivateHomeLeg):
            call.home.accept()
        elif call.terms.overhears(call.terms.called) and party == call.terms.caller:
            self._find(call, call.terms.called)
        else:
            call.take_floor()

    def noticed(self, call: RunningCall, notice: Notice) -> None:
        """None is about a private call."""

    def freed(self, call: RunningCall, party: Party, why: Cause | Refusal) -> None:
        self._engagements.left(party, call)
        terms, user = call.terms, self._kit.directory.subscribers.get(str(party))
        halves = {party, user.twin if user else None}
        if call.is_over or halves.isdisjoint(self.between(call)):  # or only included
            return
        refusal = _for_the_other(why)
        self.calls[call].add(party)
        sought = {terms.caller, terms.called} if call.is_open else {terms.called}
        if not (user and self._decides(call) and halves & sought):
            call.refuse(refusal)
        elif condition_of(refusal) is Condition.UNREACHABLE:  # its other half may be there
            self._ring(call, self._halves(call, user), refusal)
        else:
            self._fail(call, refusal)

    def ended(self, call: RunningCall, *, released: bool) -> None:
        del self.calls[call]
        self._transferred.pop(call, None)
        self._unanswered.cancel(call)
        if then := self._waiting.pop(call, None):
            then(
                call.refusal or Refusal(480, Cause.NORMAL, "the call ended before it was answered")
            )

    # Finding the other user.

    def _new_call(self, dial: Dial, join: Callable[[RunningCall], None]) -> RunningCall:
        call = RunningCall(self._kit, self._settings.floor.timers, self, dial)
        self.calls[call] = set()
        try:
            join(call)
        except Exception:
            call.end(Cause.ABNORMAL_RELEASE)
            raise
        return call

    def _goes_across(self, terms: Terms) -> bool:
        directory = self._kit.directory
        return self._needs_the_switch(terms) or may_be_away(directory, self._members, terms.called)

    def _needs_the_switch(self, terms: Terms) -> bool:
        directory = self._kit.directory
        users = map(directory.user_at, (terms.caller, terms.called))
        return directory.is_at_another_center(terms.called) or any(
            user and (user.kind is Kind.RADIO or user.twin or _forwards(user, terms))
            for user in users
        )

    def _decides(self, call: RunningCall) -> bool:
        return call.home is None or self._switch is None

    def _monitors(self, user: Subscriber, terms: Terms) -> bool:
        return user.number == terms.caller and may_monitor(self._kit.directory, user, terms.called)

    def _find(self, call: RunningCall, number: Number) -> None:
        if user := self._kit.directory.user_at(number):
            self._offer(call, user)
        else:
            self._ring(call, [])

    def _offer(self, call: RunningCall, user: Subscriber) -> None:
        """Ring the user, unless its bars or its services say otherwise."""
        if call.terms.kind is not CallKind.AMBIENT:
            approach = self._approach(call.terms)
            try:
                approach.admit(user)
            except Refusal as refusal:
                call.refuse(refusal.with_traceback(None))
                return
            if self._forward(call, Condition.ALWAYS):
                return
            if quiet := approach.disturbs(user):
                self._fail(call, quiet)
                return
            if self.leave_word and approach.is_put_off(user) and not call.terms.purpose:
                self.leave_word(call.terms.caller, user, partial(self._word_left, call, user))
                return
        self._put_through(call, user)

    def _word_left(self, call: RunningCall, user: Subscriber, failure: Refusal | None) -> None:
        """A user who could not be told of the call is rung after all."""
        if call.is_over:
            return
        if failure:
            self._put_through(call, user)
        else:
            call.refuse(Refusal(486, Cause.USER_BUSY, f"{user.number} has been asked to call back"))

    def _put_through(self, call: RunningCall, user: Subscriber) -> None:
        absent = Refusal(503, Cause.NETWORK_FAILURE, "the switch is out of reach")
        cut_off = self._switch and self._needs_the_switch(call.terms)
        self._ring(call, self._halves(call, user), absent if cut_off else None)

    def _approach(self, terms: Terms) -> Approach:
        urgent = terms.priority is CallPriority.EMERGENCY
        return Approach(
            self._kit.directory, terms.caller, Traffic.VOICE, terms.forwarded_by, urgent
        )

    def _forwarder(self, call: RunningCall) -> Subscriber | None:
        user = self._kit.directory.subscribers.get(call.terms.called)
        able = user and not call.is_open and self._decides(call) and _forwards(user, call.terms)
        return user if able else None

    def _forward(self, call: RunningCall, condition: Condition | None) -> bool:
        """Returns whether that has dealt with the call."""
        terms, user = call.terms, self._forwarder(call)
        try:
            target = user and self._approach(terms).onward(user, condition)
        except Refusal as refusal:
            call.refuse(refusal.with_traceback(None))
            return True
        if target:
            call.log.info("call forwarded", to=target.number, why=str(condition))
            chain = (*terms.forwarded_by, terms.called)
            call.forward(replace(terms, called=target.number, forwarded_by=chain))
            self._offer(call, target)
        return target is not None

    def _fail(self, call: RunningCall, refusal: Refusal) -> None:
        if not self._forward(call, condition_of(refusal)):
            call.refuse(refusal)

    def _ring_seconds(self, call: RunningCall) -> float:
        """A forwarded call must have time left in which to ring."""
        seconds, user = self._settings.calls.ring_timeout, self._forwarder(call)
        try:
            onward = user and self._approach(call.terms).onward(user, Condition.NO_ANSWER)
        except Refusal:
            return seconds
        return seconds / 2 if onward else seconds

    def _give_up(self, call: RunningCall) -> None:
        unanswered = Refusal(480, Cause.CALLEE_NOT_ANSWERING, "it rang and was not answered")
        user = self._forwarder(call)
        ringing = [call.legs.get(half.number) for half in self._halves(call, user)] if user else []
        if leg := next(filter(None, ringing), None):
            call.remove(leg, unanswered)
        else:
            call.refuse(unanswered)

    def _halves(self, call: RunningCall, user: Subscriber) -> list[Subscriber]:
        """A listener's other half would be taken for the user who is to be overheard."""
        return [user] if _listens(user, call.terms) else self._kit.directory.halves(user)

    def _ring(
        self, call: RunningCall, users: list[Subscriber], absent: Refusal | None = None
    ) -> None:
        """Invite the first of them who is in reach, or else forward or end the call."""
        try:
            for user in users:
                if user.number not in self.calls[call] and (party := self._reach(call, user)):
                    self._invite(call, user, party)
                    return
            raise absent or Refusal(480, Cause.CALLEE_POWERED_OFF, "that user is not registered")
        except Refusal as refusal:
            self._fail(call, refusal.with_traceback(None))

    def _reach(self, call: RunningCall, user: Subscriber) -> Party | None:
        """The listener to a call that runs only here may be anywhere."""
        taps = call.terms.purpose is Purpose.MONITOR and call.home is None
        beyond = self._switch if taps and self._switch and self._switch.up else None
        return self._members.reach(user) or beyond

    def _invite(self, call: RunningCall, user: Subscriber, party: Party) -> None:
        if user.only_listens and not call.terms.has_floor:
            raise only_listens(user)
        self._unanswered.set(call, now() + self._ring_seconds(call))
        if isinstance(party, Link):
            PrivateBranchLeg(call, party, self._voice, user.number).invite()
            return
        if not self._engagements.make_room(party, call.terms):
            raise Refusal(486, Cause.USER_BUSY, f"{party} is in another call")
        self._members.invite(party, call)
        if party in call.legs:
            self._engagements.enter(party, call)

    def _link_changed(self, link: Link) -> None:
        down = Refusal(503, Cause.NETWORK_FAILURE, f"the trunk to {link} is down")
        for call in [] if link.up else list(self.calls):
            if call.home and call.home.link is link:
                call.refuse(down)
            for leg in list(call.legs.values()):
                if isinstance(leg, PrivateBranchLeg) and leg.link is link:
                    leg.failed(down)


def _listens(user: Subscriber, terms: Terms) -> bool:
    return terms.kind is CallKind.AMBIENT and user.number == terms.caller


def _unknown() -> Refusal:
    return Refusal(404, Cause.NO_SUCH_CALLEE, "its own system has no such user")


def _forwards(user: Subscriber, terms: Terms) -> bool:
    """Neither listening in nor an include follows a forward."""
    ordinary = terms.kind is not CallKind.AMBIENT and not terms.purpose
    return ordinary and user.number == terms.called and bool(user.services.forwards)


def _for_the_other(why: Cause | Refusal) -> Refusal:
    """A challenge or a redirection from one user's terminal would mislead the other's."""
    if isinstance(why, Cause):
        return Refusal(480, why, "the other user has left the call")
    passed_on = why.status in (403, 404, 480, 483, 486, 487, 488, 503, 600, 603)
    return why if passed_on else Refusal(480, why.cause, str(why))
