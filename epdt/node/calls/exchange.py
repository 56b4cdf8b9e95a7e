"""The calls on a node: who starts or joins a group's, and where its floor is."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

from epdt.calls.events import Claimed, Notice, Raised, Summoned
from epdt.calls.terms import Terms
from epdt.net.timer import Timer, now
from epdt.node.calls.answering import check_fit
from epdt.node.calls.floor_control import breaking_in
from epdt.node.calls.invitations import Invitations
from epdt.node.calls.leg import Dial, Party
from epdt.node.calls.length_limit import limit_length
from epdt.node.calls.members import Members
from epdt.node.calls.permission import may_join
from epdt.node.calls.private_calls import PrivateCalls
from epdt.node.calls.running_call import RunningCall
from epdt.node.calls.trunk_legs import RELEASED_HERE, HomeLeg, no_such_call
from epdt.node.kit import Kit
from epdt.node.settings import NodeSettings
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, Group, Home, Kind, State, Subscriber
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbering import ALL_SITE
from epdt.wire.numbers import Number

MAX_MERGES = 3  # tries while the link stays up; each one restarts the floor's timers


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
        self._home_of = home_of
        self._switch = switch
        self._invitations = Invitations(kit.directory, self.calls, members)
        self.users = self._invitations.users
        self.private = PrivateCalls(kit, settings, trunk, members, self.users, switch)
        self.watchers = self.private.watchers
        self._last: dict[Number, _Memory] = {}  # by group
        self._sweep = Timer(self._gather_all)
        kit.directory.watch(self._directory_changed)
        kit.metrics.gauge("calls", "Running calls", lambda: len(self.running))
        kit.metrics.gauge("legs", "Legs", lambda: sum(len(call.legs) for call in self.running))
        trunk.watch(self._link_changed)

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
        if starting and (switch := self._home_link(group)):
            HomeLeg(call, switch, self._voice).dial(dial.codecs)
        elif starting:
            call.take_floor()

    def invited_by_home(self, link: Link, transaction: ServerTransaction, dial: Dial) -> None:
        """The switch has a call for a user here, or for a group with members here."""
        if dial.terms.kind is not CallKind.GROUP:
            self.private.invited_by_home(link, transaction, dial)
            return
        group = dial.terms.called
        if self._home_link(group) is not link:
            raise Refusal(404, Cause.NO_SUCH_GROUP, f"{group} is not a fused group here")
        last = self._last.get(group)
        if last and last.released and last.id == dial.terms.id:
            raise Refusal(RELEASED_HERE, Cause.NORMAL, "the call was released while we were apart")
        if call := self.calls.get(group):
            if call.home is None:
                check_fit(call, dial)
                self._merge(call)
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

    def rerouted(self) -> None:
        """At a switch: the way to some homes has changed."""
        for call in list(self.calls.values()):
            if call.home and call.home.link is not self._home_link(call.terms.called):
                call.log.warning("running the floor here", why="the route has changed")
                call.take_floor()
            call.merges_tried = 0
            self._merge(call)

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
        if isinstance(party, Number):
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
            goes_on = self._home_link(terms.called) is not None
        if not goes_on:
            raise no_such_call()

    def _gather_all(self) -> None:
        self._sweep.start(self._late_entry)
        for call in list(self.calls.values()):
            if call.merges_tried < MAX_MERGES:
                self._merge(call)
            self._invitations.gather(call, since=inf)
        self._invitations.send_some()

    def _claim(self, call: RunningCall, number: Number) -> None:
        user = self._kit.directory.subscribers.get(number)
        if user and user.twin and (leg := call.legs.get(number)):
            call.notice(Claimed(number), leg)

    # The link to the home, and the directory.

    def _home_link(self, number: Number) -> Link | None:
        """The link to the group's home, if that is elsewhere and in reach."""
        if self._switch is None:
            return self._members.home_of(number)
        group = self._kit.directory.group_at(number)
        elsewhere = group is not None and group.home is not self._home_of and number != ALL_SITE
        return self._switch if elsewhere and self._switch.up else None

    def _merge(self, call: RunningCall) -> None:
        if (
            call.home is None
            and not call.is_over
            and (switch := self._home_link(call.terms.called))
        ):
            call.log.info("giving the floor back to the home")
            call.merges_tried += 1
            HomeLeg(call, switch, self._voice).dial((call.codec,))

    def _link_changed(self, link: Link) -> None:
        for call in list(self.calls.values()):
            if link.up:
                call.merges_tried = 0
                self._merge(call)
            elif leg := call.legs.get(link):
                call.remove(leg, Cause.NETWORK_FAILURE)
            elif call.home and call.home.link is link:
                call.log.warning("running the floor here", why="the trunk is down")
                call.take_floor()

    def _directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if isinstance(old, Group) and (call := self.calls.get(old.number)):
            if not isinstance(new, Group) or new.home is not old.home:
                call.end(Cause.NO_SUCH_GROUP)
        elif isinstance(old, Subscriber):
            if isinstance(new, Subscriber) and set(new.standby_groups) - set(old.standby_groups):
                self.available(new.number)
            for call in self.users.calls_of(old.number):
                group, of_group = call.terms.called, call.terms.kind is CallKind.GROUP
                if of_group and not (isinstance(new, Subscriber) and self._stays(new, group)):
                    barred = isinstance(new, Subscriber) and new.state is not State.ACTIVE
                    cause = Cause.USER_BARRED if barred else Cause.INVALID_GROUP_MEMBER
                    call.remove(call.legs[old.number], cause)
                elif isinstance(new, Subscriber) and new.only_listens and not old.only_listens:
                    _silence(call, new.number)

    def _stays(self, user: Subscriber, group: Number) -> bool:
        for_all = group in self._invitations.all_calls
        return user.state is State.ACTIVE if for_all else may_join(user, group)


def _silence(call: RunningCall, number: Number) -> None:
    """It loses the floor, or its place in the queue."""
    if call.terms.has_floor and (leg := call.legs.get(number)):
        call.release(leg, number, None)
