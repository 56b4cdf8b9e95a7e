"""Who is invited to a group's call, at its start or later."""

from collections import deque
from collections.abc import Iterator, Mapping
from math import inf

from epdt.calls.events import KeptOut
from epdt.net.timer import Timer, now
from epdt.node.calls.engagements import Engagements
from epdt.node.calls.leg import Party
from epdt.node.calls.members import Members, called_to
from epdt.node.calls.running_call import RunningCall
from epdt.node.trunk.link import Link
from epdt.store.directory import Directory, Kind
from epdt.wire.causes import Refusal
from epdt.wire.numbers import Number

_INVITATIONS_PER_TURN = 350


class Invitations:
    def __init__(
        self, directory: Directory, calls: Mapping[Number, RunningCall], members: Members
    ) -> None:
        self.users = Engagements(self.soon, members.lines)
        self.all_calls: set[Number] = set()  # those that are running
        self._directory = directory
        self._calls = calls
        self._members = members
        self._to_invite: deque[tuple[RunningCall, Iterator[Party], float]] = deque()
        self._soon = Timer(self.send_some)

    def close(self) -> None:
        self._soon.stop()

    def available(self, number: Number) -> None:
        """The user has registered: late entry (GA/T 1056 5.2.1.7)."""
        for call in self._calls_for(number):
            call.resting.pop(number, None)
        self.soon(number)

    def welcome(self, guest: Party, call: RunningCall) -> None:
        """It has asked for the group's calls, so it is invited even if it had left this one."""
        call.left.discard(guest)
        call.resting.pop(guest, None)
        self._offer(call, guest, inf)

    def gather(self, call: RunningCall, since: float) -> None:
        members = called_to(self._directory, self._members, call.terms.called)
        wanted = (*(member.number for member in members), *self._members.guests(call.terms.called))
        absent = [party for party in wanted if party not in call.legs]
        self._to_invite.append((call, iter(absent), since))
        if not self._soon.running:
            self._soon.start(0)

    def soon(self, number: Number) -> None:
        for call in self._calls_for(number):
            self._to_invite.append((call, iter([number]), inf))
            if not self._soon.running:
                self._soon.start(0)

    def send_some(self) -> None:
        """A large group is invited over several turns, so that others' voice keeps moving."""
        room = _INVITATIONS_PER_TURN
        while self._to_invite and room:
            call, members, since = self._to_invite[0]
            if (whom := next(members, None)) is None or call.is_over:
                self._to_invite.popleft()
            else:
                room -= self._offer(call, whom, since)
        self._soon.stop()
        if self._to_invite:
            self._soon.start(0)

    def _offer(self, call: RunningCall, whom: Party, since: float) -> bool:
        """`since` is from when the member is owed the call's voice, if earlier than now."""
        party = self._reach(whom, call) if isinstance(whom, Number) else whom
        if party is None or party in call.legs or party in call.left:
            return False
        if not call.is_open or call.resting.get(party, 0) > now():
            return False
        if not self._members.takes(party, call):
            return False
        if isinstance(party, Number) and not self.users.make_room(party, call.terms):
            return False
        if not self._members.has_channel(party, call):
            return False
        try:
            self.invite(party, call, since)
        except Refusal as refusal:
            if party not in call.resting:
                call.log.warning("member not invited", number=str(party), why=str(refusal))
            call.resting[party] = 0
            return False
        return True

    def invite(self, party: Party, call: RunningCall, since: float) -> None:
        call.owed_since = since
        self._members.invite(party, call)
        if isinstance(party, Number):
            self.users.enter(party, call)

    def _reach(self, number: Number, call: RunningCall) -> Party | None:
        member, group = self._directory.subscribers.get(number), call.terms.called
        if member is None or member.twin in call.notices.claims:
            return None
        wanted = (
            member.stands_by(group)
            or number in self._members.guests(group)
            or group in self._directory.all_calls_of(number)
        )
        if not wanted:
            return None
        stands_in = member.twin and self._is_kept_out(member.twin, call)
        return self._members.reach(member, None if stands_in else group)

    def _is_kept_out(self, twin: Number, call: RunningCall) -> bool:
        """Only the switch knows a radio's site (GA/T 1056 5.2.1.39), and it tells the others."""
        radio = self._directory.subscribers.get(twin)
        if radio is None or radio.kind is not Kind.RADIO:
            return False
        if isinstance(site := self._members.reach(radio, call.terms.called), Link):
            outside = not self._members.takes(site, call)
            if outside != (twin in call.notices.kept_out):
                call.notice(KeptOut(twin, outside), None)
        return twin in call.notices.kept_out

    def _calls_for(self, number: Number) -> list[RunningCall]:
        """The most urgent first, and among equals the working group."""
        member = self._directory.subscribers.get(number) if self._calls else None
        if member is None:
            return []
        groups = member.standby_groups
        if self.all_calls:
            groups += (it for it in self.all_calls if it in self._directory.all_calls_of(number))
        calls = (self._calls.get(group) for group in groups)
        return sorted((call for call in calls if call), key=lambda call: call.terms.priority)
