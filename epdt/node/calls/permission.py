"""Who may start, join and release a call. The node that serves the user decides."""

from epdt.calls.terms import Terms
from epdt.store.directory import Directory, Kind, State, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority, FloorPriority


def may_join(user: Subscriber, group: Number) -> bool:
    return user.state is State.ACTIVE and (group in user.groups or user.kind is Kind.DISPATCHER)


def group_for(directory: Directory, user: Subscriber, dialled: str) -> Number:
    """The group that was dialled, if this user may call it."""
    if user.state is not State.ACTIVE:
        raise Refusal(403, Cause.USER_BARRED, f"{user.number} is {user.state}")
    group = directory.groups.get(dialled)
    if group is None:
        raise Refusal(404, Cause.NO_SUCH_GROUP, f"there is no group {shown(dialled)}")
    if not may_join(user, group.number):
        raise Refusal(403, Cause.CALLER_NOT_PERMITTED, f"{user.number} is not in {group.number}")
    return group.number


def check_priority(user: Subscriber, priority: CallPriority) -> None:
    """Anyone may call in an emergency."""
    if priority is CallPriority.PREEMPTIVE and user.priority < FloorPriority.PREEMPTIVE:
        raise Refusal(403, Cause.NO_PREEMPTIVE_PRIORITY, f"{user.number} may not pre-empt")


def check_release(user: Subscriber, terms: Terms) -> None:
    if user.number != terms.caller and user.kind is not Kind.DISPATCHER:
        why = "only the caller or a dispatcher may release the call; leave with pttExit"
        raise Refusal(403, Cause.CALLER_NOT_PERMITTED, why)
