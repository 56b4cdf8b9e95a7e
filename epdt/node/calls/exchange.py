"""All the calls on a node: who starts or joins one, who is invited, and who enters late."""

from __future__ import annotations

import secrets
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple, Protocol

from epdt.calls.terms import Terms
from epdt.net.timer import Timer, now
from epdt.node.calls.group_call import GroupCall
from epdt.node.calls.leg import Dial, Party
from epdt.node.calls.permission import may_join
from epdt.node.calls.trunk_legs import RELEASED_HERE, HomeLeg
from epdt.node.kit import Kit
from epdt.node.settings import NodeSettings
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, Group, Home, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number

MAX_MERGES = 3  # tries while the link stays up; each one restarts the floor's timers
_INVITATIONS_PER_TURN = 350


class _Memory(NamedTuple):
    """Of a call that has ended here, and may still be running at its home."""

    id: int
    left: set[Party]
    released: bool


class Members(Protocol):
    """How this kind of node reaches its users."""

    def reach(self, member: Subscriber) -> Party | None: ...

    def invite(self, party: Party, call: GroupCall) -> None:
        """Make a leg and ring it. May raise Refusal, and is then tried again later."""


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
        """Groups that are not homed here are homed at the `switch`."""
        self.calls: dict[Number, GroupCall] = {}  # by group
        self._kit = kit
        self._timers = settings.floor.timers
        self._late_entry = settings.calls.late_entry
        self._voice = trunk.voice
        self._members = members
        self._home_of = home_of
        self._switch = switch
        self._engaged: dict[Number, GroupCall] = {}  # a user is in one call at a time
        self._dialling: dict[Number, GroupCall] = {}  # and may be waiting to enter another
        self._last: dict[Number, _Memory] = {}  # by group
        self._to_invite: deque[tuple[GroupCall, Iterator[Number], float]] = deque()
        self._soon = Timer(self._invite_some)
        self._sweep = Timer(self._gather_all)
        kit.directory.watch(self._directory_changed)
        kit.metrics.gauge("calls", "Running calls", lambda: len(self.calls))
        kit.metrics.gauge("legs", "Legs", lambda: sum(len(c.legs) for c in self.calls.values()))
        trunk.watch(self._link_changed)

    def new_terms(self, group: Number, caller: Subscriber) -> Terms:
        call_id = 1 + secrets.randbelow(2**31 - 1)
        return self.with_our_timers(Terms(call_id, group, caller.number, caller.name))

    def with_our_timers(self, terms: Terms) -> Terms:
        speak, inactive = ceil(self._timers.burst), ceil(self._timers.inactive)
        return replace(terms, speak_time=speak, inactive_time=inactive)

    def call_of(self, number: Number) -> GroupCall | None:
        return self._engaged.get(number)

    def dial(self, party: Party, dial: Dial, join: Callable[[GroupCall], None]) -> None:
        """Start the group's call, or find it. `join` makes the leg and has the call admit it."""
        group = dial.terms.group
        if isinstance(party, Number):
            self._drop(self._dialling, party, Cause.NORMAL)
        call = self.calls.get(group)
        if call is None or (call.home and call.vacated):
            # Only the home knows whether a call that everyone here has left still runs.
            call = self._new_call(dial)
        elif call.is_open:
            call.check(dial)
        starting = not call.is_open and call.home is None
        try:
            join(call)
        except Exception:
            if starting:
                call.end(Cause.ABNORMAL_RELEASE)
            raise
        if isinstance(party, Number) and party in call.legs and self.call_of(party) is not call:
            self._dialling[party] = call
        if starting and (switch := self._home_link(group)):
            HomeLeg(call, switch, self._voice).dial(dial.codecs)
        elif starting:
            call.take_floor()

    def invited_by_home(self, link: Link, transaction: ServerTransaction, dial: Dial) -> None:
        """The switch has a call for a group with members here."""
        group = dial.terms.group
        if self._home_link(group) is not link:
            raise Refusal(404, Cause.NO_SUCH_GROUP, f"{group} is not a fused group here")
        last = self._last.get(group)
        if last and last.released and last.id == dial.terms.id:
            raise Refusal(RELEASED_HERE, Cause.NORMAL, "the call was released while we were apart")
        if call := self.calls.get(group):
            if call.home is None:
                call.check(dial)
                self._merge(call)
            if not (call.home and call.home.established) or call.terms.id == dial.terms.id:
                raise Refusal(491, Cause.WRONG_STATE, "this node has its own leg in that call")
        call = self._new_call(dial)
        try:
            HomeLeg(call, link, self._voice).dialled(transaction)
        except Exception:
            call.end(Cause.ABNORMAL_RELEASE)
            raise

    def available(self, number: Number) -> None:
        """The user has registered: late entry (GA/T 1056 5.2.1.7)."""
        for call in self._calls_for(number):
            call.resting.pop(number, None)
        self._invite_soon(number)

    def gone(self, number: Number, cause: Cause) -> None:
        """The user is no longer registered where its leg leads."""
        self._drop(self._dialling, number, cause)
        self._drop(self._engaged, number, cause)

    def close(self) -> None:
        for call in list(self.calls.values()):
            call.end(Cause.NETWORK_FAILURE)
        self._soon.stop()

    # What a call tells its owner.

    def opened(self, call: GroupCall) -> None:
        last = self._last.pop(call.terms.group, None)
        if last and last.id == call.terms.id:
            call.left |= last.left - call.legs.keys()
        self._gather(call, since=now())
        self._invite_some()

    def answering(self, call: GroupCall, party: Party) -> None:
        """A user leaves its old call only now, so that a refused dial costs it nothing."""
        if isinstance(party, Number):
            self._dialling.pop(party, None)
            if (old := self._engaged.get(party)) and old is not call:
                old.exit(old.legs[party])
            self._engaged[party] = call

    def freed(self, call: GroupCall, party: Party) -> None:
        for calls in (self._engaged, self._dialling):
            if isinstance(party, Number) and calls.get(party) is call:
                del calls[party]
                self._invite_soon(party)

    def ended(self, call: GroupCall, *, released: bool) -> None:
        del self.calls[call.terms.group]
        if call.is_open and self._switch and (call.left or released):
            self._last[call.terms.group] = _Memory(call.terms.id, call.left, released)
        if not self.calls:
            self._sweep.stop()

    # Inviting.

    def _new_call(self, dial: Dial) -> GroupCall:
        if old := self.calls.get(dial.terms.group):
            old.end(Cause.NORMAL)
        self.calls[dial.terms.group] = call = GroupCall(self._kit, self._timers, self, dial)
        if not self._sweep.running:
            self._sweep.start(self._late_entry)
        return call

    def _calls_for(self, number: Number) -> list[GroupCall]:
        """The most urgent first, and among equals the working group."""
        member = self._kit.directory.subscribers.get(number) if self.calls else None
        if member is None:
            return []
        calls = (self.calls.get(group) for group in member.standby_groups)
        return sorted((call for call in calls if call), key=lambda call: call.terms.priority)

    def _gather(self, call: GroupCall, since: float) -> None:
        members = self._kit.directory.standby_members(call.terms.group)
        absent = [member.number for member in members if member.number not in call.legs]
        self._to_invite.append((call, iter(absent), since))

    def _gather_all(self) -> None:
        self._sweep.start(self._late_entry)
        for call in list(self.calls.values()):
            if call.merges_tried < MAX_MERGES:
                self._merge(call)
            self._gather(call, since=inf)
        self._invite_some()

    def _invite_soon(self, number: Number) -> None:
        for call in self._calls_for(number):
            self._to_invite.append((call, iter([number]), inf))
            if not self._soon.running:
                self._soon.start(0)

    def _invite_some(self) -> None:
        """A large group is invited over several turns, so that others' voice keeps moving."""
        room = _INVITATIONS_PER_TURN
        while self._to_invite and room:
            call, members, since = self._to_invite[0]
            if (number := next(members, None)) is None or call.is_over:
                self._to_invite.popleft()
            else:
                room -= self._offer(call, number, since)
        if self._to_invite:
            self._soon.start(0)

    def _offer(self, call: GroupCall, number: Number, since: float) -> bool:
        """`since` is from when the member is owed the call's voice, if earlier than now."""
        member = self._kit.directory.subscribers.get(number)
        party = (
            self._members.reach(member) if member and call.terms.group in member.groups else None
        )
        if party is None or party in call.legs or party in call.left or party in self._dialling:
            return False
        if not call.is_open or call.resting.get(party, 0) > now():
            return False
        if isinstance(party, Number) and (busy := self._engaged.get(party)):
            if not call.terms.priority.outranks(busy.terms.priority):
                return False
            self.gone(party, Cause.FLOOR_PREEMPTED)
        call.owed_since = since
        try:
            self._members.invite(party, call)
        except Refusal as refusal:
            if party not in call.resting:
                call.log.warning("member not invited", number=str(party), why=str(refusal))
            call.resting[party] = 0
            return False
        if isinstance(party, Number):
            self._engaged[party] = call
        return True

    def _drop(self, calls: dict[Number, GroupCall], number: Number, cause: Cause) -> None:
        if call := calls.get(number):
            call.remove(call.legs[number], cause)

    # The link to the home, and the directory.

    def _home_link(self, number: Number) -> Link | None:
        """The link to the group's home, if that is elsewhere and in reach."""
        group = self._kit.directory.groups.get(number)
        elsewhere = group is not None and group.home is not self._home_of
        return self._switch if elsewhere and self._switch and self._switch.up else None

    def _merge(self, call: GroupCall) -> None:
        if call.home is None and (switch := self._home_link(call.terms.group)):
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
            elif call.home and link is self._switch:
                call.log.warning("running the floor here", why="the trunk is down")
                call.take_floor()

    def _directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if isinstance(old, Group) and (call := self.calls.get(old.number)):
            if not isinstance(new, Group) or new.home is not old.home:
                call.end(Cause.NO_SUCH_GROUP)
        elif isinstance(old, Subscriber) and (call := self._engaged.get(old.number)):
            stays = isinstance(new, Subscriber) and may_join(new, call.terms.group)
            if not stays:
                self.gone(old.number, Cause.INVALID_GROUP_MEMBER)
