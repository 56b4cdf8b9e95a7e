"""The calls on a node: who starts or joins a group's."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

from epdt.calls.events import Claimed, KeptOut, Notice, Raised, Summoned
from epdt.calls.terms import Terms
from epdt.net.timer import Timer, now
from epdt.node.calls.answering import check_fit
from epdt.node.calls.entitlement import Entitlement
from epdt.node.calls.floor_control import breaking_in
from epdt.node.calls.homes import Homes
from epdt.node.calls.invitations import Invitations
from epdt.node.calls.leg import Dial, Party
from epdt.node.calls.length_limit import limit_length
from epdt.node.calls.members import Members
from epdt.node.calls.private_calls import PrivateCalls
from epdt.node.calls.running_call import RunningCall
from epdt.node.calls.trunk_legs import RELEASED_HERE, HomeLeg, no_such_call
from epdt.node.kit import Kit
from epdt.node.settings import NodeSettings
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Home, Kind, Subscriber
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number


class _Memory(NamedTuple):
    """Of a call that has ended here, and may still be running at its home."""

    id: int
    left: set[Party]
    released: bool


class Exchange:
    def __init__(
        self,
        kit: Kit,
        settings: NodeSettings,
        trunk: Trunk,
        members: Members,
        *,
        home_of: Home | None,
        switch: Link | None = None,
    ) -> None:
        """Groups that are not homed here are homed at the `switch`, or beyond it."""
        self.calls: dict[Number, RunningCall] = {}  # by group
        self._kit = kit
        self._timers = settings.floor.timers
        self._late_entry = settings.calls.late_entry
        self._limit = settings.calls.group_limit
        self._voice = trunk.voice
        self._members = members
        self._switch = switch
        self._invitations = Invitations(kit.directory, self.calls, members)
        self.users = self._invitations.users
        self.private = PrivateCalls(kit, settings, trunk, members, self.users, switch)
        self.watchers = self.private.watchers
        self._last: dict[Number, _Memory] = {}  # by group
        self._sweep = Timer(self._gather_all)
        self._homes = Homes(kit.directory, self.calls, trunk, members, home_of, switch)
        self.rerouted = self._homes.rerouted
        entitlement = Entitlement(kit.directory, self.calls, self.private.calls, self._invitations)
        kit.directory.watch(entitlement.directory_changed)
        kit.metrics.gauge("calls", "Running calls", lambda: len(self.running))
        kit.metrics.gauge("legs", "Legs", lambda: sum(len(call.legs) for call in self.running))

    @property
    def running(self) -> list[RunningCall]:
        return [*self.calls.values(), *self.private.calls]

    def new_terms(self, called: Number, caller: Subscriber) -> Terms:
        call_id = 1 + secrets.randbelow(2**31 - 1)
        return self.with_our_timers(Terms(call_id, called, caller.number, caller.name))

    def with_our_timers(self, terms: Terms) -> Terms:
        speak, inactive = ceil(self._timers.burst), ceil(self._timers.inactive)
        return replace(terms, speak_time=speak, inactive_time=inactive)

    def dial(self, party: Party, dial: Dial, join: Callable[[RunningCall], None]) -> None:
        """Start the call, or find the group's. `join` makes the leg and has the call admit it."""
        group = dial.terms.called
        if dial.restores:
            self._check_it_goes_on(dial.terms)
        if isinstance(party, Number):
            self.users.will_dial(party, dial.terms)
        if dial.terms.kind is not CallKind.GROUP:
            self.private.dial(party, dial, join)
            return
        call = self.calls.get(group)
        if call is None or (call.home and call.vacated):
            # Only the home knows whether a call that everyone here has left still runs.
            call = self._new_call(dial)
        elif call.is_open:
            check_fit(call, dial)
        starting = not call.is_open and call.home is None
        try:
            join(call)
        except Exception:
            if starting:
                call.end(Cause.ABNORMAL_RELEASE)
            raise
        if isinstance(party, Number):
            self.users.dials(party, call)
            self._claim(call, party)
        if starting and (switch := self._homes.link_to(group)):
            HomeLeg(call, switch, self._voice).dial(dial.codecs)
        elif starting:
            call.take_floor()

    def invited_by_home(self, link: Link, transaction: ServerTransaction, dial: Dial) -> None:
        """The switch has a call for a user here, or for a group with members here."""
        if dial.terms.kind is not CallKind.GROUP:
            self.private.invited_by_home(link, transaction, dial)
            return
        group = dial.terms.called
        if self._homes.link_to(group) is not link:
            raise Refusal(404, Cause.NO_SUCH_GROUP, f"{group} is not a fused group here")
        last = self._last.get(group)
        if last and last.released and last.id == dial.terms.id:
            raise Refusal(RELEASED_HERE, Cause.NORMAL, "the call was released while we were apart")
        if call := self.calls.get(group):
            if call.home is None:
                check_fit(call, dial)
                self._homes.merge(call)
            if not (call.home and call.home.established) or call.terms.id == dial.terms.id:
                raise Refusal(491, Cause.WRONG_STATE, "this node has its own leg in that call")
        call = self._new_call(dial)
        try:
            HomeLeg(call, link, self._voice).dialled(transaction)
        except Exception:
            call.end(Cause.ABNORMAL_RELEASE)
            raise

    def is_behind(self, number: Number, link: Link) -> bool:
        user = self._kit.directory.subscribers.get(number)
        return user is not None and self._members.reach(user) is link

    def available(self, number: Number) -> None:
        self._invitations.available(number)

    def welcome(self, guest: Party, group: Number) -> None:
        if call := self.calls.get(group):
            self._invitations.welcome(guest, call)

    def gather(self, call: RunningCall) -> None:
        """Invite those who are missing now, and not at the next sweep."""
        self._invitations.gather(call, since=inf)
        self._invitations.send_some()

    def summon(self, call: RunningCall, dispatcher: Subscriber) -> bool:
        """Bring a dispatcher in with the floor. Returns whether it is in reach."""
        party = self._members.reach(dispatcher)
        if party is None:
            return False
        if party not in call.legs:
            self.users.free_a_line(dispatcher.number)
            self._invitations.invite(party, call, inf)
        leg = call.legs[party]
        if isinstance(party, Number):
            call.request(leg, breaking_in(dispatcher))
        else:
            leg.notify(Summoned(dispatcher.number))
            leg.flush()
        return True

    def close(self) -> None:
        for call in self.running:
            call.end(Cause.NETWORK_FAILURE)
        self._invitations.close()

    # What a call tells its owner.

    def opened(self, call: RunningCall) -> None:
        last = self._last.pop(call.terms.called, None)
        if last and last.id == call.terms.id:
            call.left |= last.left - call.legs.keys()
        limit_length(call, self._limit)
        self._invitations.gather(call, since=now())
        self._invitations.send_some()

    def answering(self, call: RunningCall, party: Party) -> None:
        if isinstance(party, Number) and self._switch:
            self.users.enter(party, call)

    def joined(self, call: RunningCall, party: Party) -> None:
        """A radio that was invited claims nothing: being online is enough."""
        user = self._kit.directory.subscribers.get(party) if isinstance(party, Number) else None
        if user and user.kind is not Kind.RADIO:
            self._claim(call, user.number)

    def noticed(self, call: RunningCall, notice: Notice) -> None:
        subscribers = self._kit.directory.subscribers
        match notice:
            case Raised():  # even those who had left must hear of it
                call.left.clear()
                call.resting.clear()
                self._invitations.gather(call, since=now())
            case Claimed(number, holds) if (user := subscribers.get(number)) and user.twin:
                if not holds:
                    self._invitations.soon(user.twin)
                    return
                if leg := call.legs.get(user.twin):
                    call.remove(leg, Cause.NORMAL)  # and its claim, which may have crossed this
                call.notices.claims.pop(user.twin, None)
            case KeptOut(number, True) if (user := subscribers.get(number)) and user.twin:
                self._invitations.soon(user.twin)
            case Summoned(number) if number in subscribers:
                with suppress(Refusal):  # the switch sees that the floor is not taken
                    self.summon(call, subscribers[number])

    def freed(self, call: RunningCall, party: Party, why: Cause | Refusal) -> None:
        self.users.left(party, call)

    def ended(self, call: RunningCall, *, released: bool) -> None:
        del self.calls[group := call.terms.called]
        self._invitations.all_calls.discard(group)
        away = self._switch or self._kit.directory.numbering.is_elsewhere(group)
        if call.is_open and away and (call.left or released):
            self._last[group] = _Memory(call.terms.id, call.left, released)
        if not self.calls:
            self._sweep.stop()

    def _new_call(self, dial: Dial) -> RunningCall:
        if old := self.calls.get(dial.terms.called):
            old.end(Cause.NORMAL)
        self.calls[dial.terms.called] = call = RunningCall(self._kit, self._timers, self, dial)
        if self._kit.directory.is_all_call(dial.terms.called):
            self._invitations.all_calls.add(dial.terms.called)
        if not self._sweep.running:
            self._sweep.start(self._late_entry)
        return call

    def _check_it_goes_on(self, terms: Terms) -> None:
        """A handover never starts a call, nor joins another than its own."""
        if terms.kind is not CallKind.GROUP:
            goes_on = bool(self._switch and self._switch.up)
        elif (call := self.calls.get(terms.called)) and call.is_open:
            goes_on = call.terms.id == terms.id
        else:
            goes_on = self._homes.link_to(terms.called) is not None
        if not goes_on:
            raise no_such_call()

    def _gather_all(self) -> None:
        self._sweep.start(self._late_entry)
        for call in list(self.calls.values()):
            self._homes.merge_again(call)
            self._invitations.gather(call, since=inf)
        self._invitations.send_some()

    def _claim(self, call: RunningCall, number: Number) -> None:
        user = self._kit.directory.subscribers.get(number)
        if user and user.twin and (leg := call.legs.get(number)):
            call.notice(Claimed(number), leg)
