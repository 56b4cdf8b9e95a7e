"""Who may do what. The node that serves the user decides."""

from epdt.calls.events import Talker
from epdt.calls.terms import Terms
from epdt.node.calls.restrictions import check_outgoing, check_telephone
from epdt.store.directory import SERVICES, Directory, Kind, Permission, State, Subscriber
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority, FloorPriority


def may_join(user: Subscriber, group: Number) -> bool:
    anywhere = user.kind is Kind.DISPATCHER and not user.is_confined
    return user.state is State.ACTIVE and (anywhere or group in user.all_groups)


def check_active(user: Subscriber) -> None:
    if user.state is not State.ACTIVE:
        raise Refusal(403, Cause.USER_BARRED, f"{user.number} is {user.state}")


def check_permitted(user: Subscriber, permission: Permission) -> None:
    check_active(user)
    if not user.may(permission):
        cause = (
            Cause.SERVICE_NOT_SUBSCRIBED if permission in SERVICES else Cause.CALLER_NOT_PERMITTED
        )
        why = "may only listen" if user.only_listens else f"lacks the permission '{permission}'"
        raise Refusal(403, cause, f"{user.number} {why}")


def group_for(directory: Directory, user: Subscriber, dialled: str) -> Number:
    """The group that was dialled, if this user is in it."""
    check_active(user)
    if dialled in directory.subscribers:
        raise Refusal(488, Cause.CALL_TYPE_MISMATCH, f"{dialled} is a user, not a group")
    group = directory.group_at(dialled)
    if group and directory.is_all_call(group.number):
        check_permitted(user, Permission.ALL_CALL)
        if user.is_confined:
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, f"{user.number} has only its own groups")
        return group.number
    if group is None or dialled not in directory.groups:
        raise Refusal(404, Cause.NO_SUCH_GROUP, f"there is no group {shown(dialled)}")
    if not may_join(user, group.number):
        raise Refusal(403, Cause.CALLER_NOT_PERMITTED, f"{user.number} is not in {group.number}")
    return group.number


def callee(directory: Directory, dialled: str) -> Subscriber:
    """The user to whom a private call or a message may go."""
    if dialled in directory.groups:
        raise Refusal(488, Cause.CALL_TYPE_MISMATCH, f"{dialled} is a group, not a user")
    user = directory.user_at(dialled)
    if user is None:
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"there is no user {shown(dialled)}")
    check_active(user)
    return user


def check_in_sight(directory: Directory, user: Subscriber, dialled: str) -> None:
    """For an operator's desk, a user in none of its groups does not exist."""
    other = directory.user_at(dialled) if user.is_confined else None
    if other and other.number.is_telephone:  # a matter of permission
        return
    if other and not directory.is_in_any(other, frozenset(user.all_groups)):
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"there is no user {shown(dialled)}")


def called_by(directory: Directory, user: Subscriber, dialled: str, kind: CallKind) -> Number:
    if kind is CallKind.GROUP:
        return group_for(directory, user, dialled)
    check_active(user)
    check_in_sight(directory, user, dialled)
    if user.answers_to((other := callee(directory, dialled)).number):
        raise Refusal(486, Cause.USER_BUSY, "that is the caller's own number")
    check_telephone(directory, user, other.number)
    return other.number


def check_monitor(directory: Directory, listener: Subscriber, target: Number) -> None:
    check_permitted(listener, Permission.MONITOR)
    if directory.numbering.is_elsewhere(listener.number):
        raise Refusal(403, Cause.CALLER_NOT_PERMITTED, "a visitor monitors nobody here")
    if target.is_group:
        unseen = listener.is_confined and target not in listener.all_groups
        if unseen or target not in directory.groups:
            raise Refusal(404, Cause.NO_SUCH_GROUP, f"there is no group {shown(target)}")
        return
    check_in_sight(directory, listener, target)
    if target not in directory.subscribers:
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"there is no user {shown(target)}")
    if listener.answers_to(target):
        raise Refusal(486, Cause.USER_BUSY, "that is the listener's own number")


def may_monitor(directory: Directory, listener: Subscriber, target: Number) -> bool:
    """It has asked to, which was audited, and it is still allowed."""
    try:
        check_monitor(directory, listener, target)
    except Refusal:
        return False
    return target in listener.services.monitors


def may_talk(directory: Directory, terms: Terms, talker: Talker) -> bool:
    user = directory.subscribers.get(talker.number)
    its_caller = user.answers_to(terms.caller) if user else talker.number == terms.caller
    return terms.may_talk(talker.priority, is_caller=bool(its_caller))


def only_listens(user: Subscriber) -> Refusal:
    """For a call with no floor to deny it, in which its voice would go through."""
    return Refusal(403, Cause.SERVICE_NOT_SUBSCRIBED, f"{user.number} may only listen")


def peer_of(user: Subscriber, terms: Terms) -> Number:
    """Whom the user is in the call with: the group, or the other user."""
    return terms.called if terms.called.is_group or user.answers_to(terms.caller) else terms.caller


def check_terms(user: Subscriber, terms: Terms) -> None:
    """In an emergency, that permission is enough for a group call or a private one."""
    if terms.priority is CallPriority.EMERGENCY:
        check_permitted(user, Permission.EMERGENCY)
    elif terms.kind is CallKind.GROUP:
        check_permitted(user, Permission.GROUP_CALL)
    else:
        check_permitted(user, Permission.PRIVATE_CALL)
    if terms.kind is not CallKind.GROUP:
        check_outgoing(user, terms.called, urgent=terms.priority is CallPriority.EMERGENCY)
    if terms.broadcast:
        if terms.kind is not CallKind.GROUP:
            raise Refusal(488, Cause.CALL_TYPE_MISMATCH, "a private call cannot be a broadcast")
        check_permitted(user, Permission.BROADCAST)
    if terms.priority is CallPriority.PREEMPTIVE and user.priority < FloorPriority.PREEMPTIVE:
        raise Refusal(403, Cause.NO_PREEMPTIVE_PRIORITY, f"{user.number} may not pre-empt")


def check_release(user: Subscriber, terms: Terms) -> None:
    its_own = terms.kind is not CallKind.GROUP or (
        user.answers_to(terms.caller) and not user.only_listens
    )
    if not (its_own or user.may(Permission.RELEASE)):
        why = "only the caller or a dispatcher may release the call; leave with pttExit"
        raise Refusal(403, Cause.CALLER_NOT_PERMITTED, why)
