"""Keeps running calls true to the directory: who may no longer be in one is taken out of it."""

from collections.abc import Iterable, Mapping

from epdt.node.calls.invitations import Invitations
from epdt.node.calls.permission import check_in_sight, may_join, only_listens
from epdt.node.calls.running_call import RunningCall
from epdt.store.directory import Directory, Entry, Group, Permission, State, Subscriber
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number


class Entitlement:
    def __init__(
        self,
        directory: Directory,
        of_groups: Mapping[Number, RunningCall],
        private: Iterable[RunningCall],
        invitations: Invitations,
    ) -> None:
        self._directory = directory
        self._of_groups = of_groups
        self._private = private
        self._invitations = invitations

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if isinstance(old, Group) and (call := self._of_groups.get(old.number)):
            if not isinstance(new, Group) or new.home is not old.home:
                call.end(Cause.NO_SUCH_GROUP)
        elif isinstance(old, Subscriber):
            self._user_changed(old, new if isinstance(new, Subscriber) else None)

    def _user_changed(self, old: Subscriber, new: Subscriber | None) -> None:
        if new and set(new.standby_groups) - set(old.standby_groups):
            self._invitations.available(new.number)
        for call in self._invitations.users.calls_of(old.number):
            if call.terms.kind is CallKind.GROUP:
                self._review_member(call, old, new)
            elif new is None or new.state is not State.ACTIVE:
                call.refuse(Refusal(403, Cause.USER_BARRED, f"{old.number} has been barred"))
            elif new.only_listens and not call.terms.has_floor:
                call.refuse(only_listens(new))
            elif new.only_listens and not old.only_listens:
                _silence(call, new.number)
        for call in [it for it in self._private if it.terms.overhears(it.terms.called)]:
            self._review_listener(call, old.number)

    def _review_member(self, call: RunningCall, old: Subscriber, new: Subscriber | None) -> None:
        group = call.terms.called
        if new and new.state is not State.ACTIVE:
            call.remove(call.legs[old.number], Cause.USER_BARRED)
        elif not (new and (group in self._invitations.all_calls or may_join(new, group))):
            call.remove(call.legs[old.number], Cause.INVALID_GROUP_MEMBER)
        elif new.only_listens and not old.only_listens:
            _silence(call, new.number)

    def _review_listener(self, call: RunningCall, changed: Number) -> None:
        """An operator overhears a user only while it may, and while they share a group."""
        if (listener := self._directory.subscribers.get(call.terms.caller)) is None:
            return
        if listener.number == changed and not listener.may(Permission.AMBIENT):
            why = f"{changed} may no longer listen in"
            call.refuse(Refusal(403, Cause.CALLER_NOT_PERMITTED, why))
            return
        try:
            check_in_sight(self._directory, listener, call.terms.called)
        except Refusal as refusal:
            call.refuse(refusal.with_traceback(None))


def _silence(call: RunningCall, number: Number) -> None:
    """It loses the floor, or its place in the queue."""
    if leg := call.legs.get(number):
        call.release(leg, number, None)
