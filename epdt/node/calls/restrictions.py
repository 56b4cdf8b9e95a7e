"""Call restrictions (GA/T 1056 5.2.1.25) on what passes between two users.

Each user's bars are applied by its own system. None stands between a user and a dispatcher.
"""

from epdt.store.directory import Directory, Permission, Subscriber
from epdt.store.user_services import Bar
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number, NumberKind

_RULES = {
    Bar.INCOMING: "takes no private calls or messages",
    Bar.OUTGOING: "may not call or write to another user",
    Bar.OTHER_TEAMS: "is limited to its own team",
    Bar.OTHER_AREAS: "is limited to its own area",
    Bar.TELEPHONES: "takes no calls from telephones",
    Bar.FORWARDING: "may not forward its calls",
    Bar.INCLUDE: "may not include others in a call",
}


def is_telephone(directory: Directory, number: Number) -> bool:
    """A wired number that the directory does not hold is a PABX's extension."""
    return number[0] == "0" or (len(number) == 7 and number not in directory.subscribers)


def check_telephone(directory: Directory, user: Subscriber, to: Number) -> None:
    permission = Permission.PSTN if to.startswith("01") else Permission.PABX
    if is_telephone(directory, to) and not user.may(permission):
        why = f"{user.number} lacks the permission '{permission}'"
        raise Refusal(403, Cause.SERVICE_NOT_SUBSCRIBED, why)


def check_service(user: Subscriber, bar: Bar) -> None:
    if bar in user.barred:
        raise _barred(user, bar, Cause.SERVICE_NOT_SUBSCRIBED)


def check_outgoing(user: Subscriber, to: Number, *, urgent: bool = False) -> None:
    if user.barred and not urgent and (bar := _between(user, to, Bar.OUTGOING)):
        raise _barred(user, bar, Cause.CALLER_NOT_PERMITTED)


def check_incoming(directory: Directory, user: Subscriber, caller: Number, *, urgent: bool) -> None:
    if urgent or not user.barred:
        return
    if Bar.TELEPHONES in user.barred and is_telephone(directory, caller):
        raise _barred(user, Bar.TELEPHONES, Cause.USER_BARRED)
    if bar := _between(user, caller, Bar.INCOMING):
        raise _barred(user, bar, Cause.USER_BARRED)


def _between(user: Subscriber, other: Number, direction: Bar) -> Bar | None:
    if other.kind is NumberKind.DISPATCHER:
        return None
    own = filter(None, (user.number, user.twin))
    applies = {
        direction: True,
        Bar.OTHER_AREAS: other.area not in (None, user.number.area),
        Bar.OTHER_TEAMS: other.team is not None and all(it[:5] != other[:5] for it in own),
    }
    return next((bar for bar in applies if applies[bar] and bar in user.barred), None)


def _barred(user: Subscriber, bar: Bar, cause: Cause) -> Refusal:
    return Refusal(403, cause, f"{user.number} {_RULES[bar]} (barred: {bar})")
