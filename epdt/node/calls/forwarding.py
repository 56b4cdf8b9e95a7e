"""Where a user's calls and messages go instead (GA/T 1056 5.2.1.35), and when they do not ring."""

from dataclasses import dataclass

from epdt.node.calls.permission import callee
from epdt.node.calls.restrictions import (
    check_incoming,
    check_outgoing,
    check_service,
    check_telephone,
)
from epdt.store.directory import Directory, Subscriber
from epdt.store.user_services import Bar
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number, NumberKind
from epdt.wire.wishes import Condition, Traffic

MAX_FORWARDS = 5  # of one call or message, over all switches

Chain = tuple[Number, ...]  # those who have forwarded it so far

_CONDITIONS = {
    Cause.USER_BUSY: Condition.BUSY,
    Cause.CALLEE_NOT_ANSWERING: Condition.NO_ANSWER,
    **dict.fromkeys(
        (
            *(Cause.NETWORK_FAILURE, Cause.TIMER_EXPIRED, Cause.ABNORMAL_RELEASE),
            *(Cause.DEREGISTERED, Cause.POWERED_OFF, Cause.CALLEE_POWERED_OFF),
        ),
        Condition.UNREACHABLE,
    ),
}


def condition_of(refusal: Refusal) -> Condition | None:
    return _CONDITIONS.get(refusal.cause)


def checked_target(directory: Directory, user: Subscriber, to: Number) -> Subscriber:
    """A user forwards only to where it could call."""
    check_service(user, Bar.FORWARDING)
    target = callee(directory, to)
    check_telephone(directory, user, target.number)
    check_outgoing(user, target.number)
    return target


@dataclass(frozen=True, slots=True)
class Approach:
    """One call or message, as it comes to a user."""

    directory: Directory
    caller: Number
    traffic: Traffic
    chain: Chain
    urgent: bool

    def admit(self, user: Subscriber) -> None:
        check_incoming(self.directory, user, self.caller, urgent=self.urgent)

    def disturbs(self, user: Subscriber) -> Refusal | None:
        """Messages stop only with everything else (GA/T 1366 B.2.7.13)."""
        traffic = Traffic.VOICE if self.traffic is Traffic.VOICE else Traffic.ALL
        if not user.services.is_quiet(traffic) or self._gets_through:
            return None
        return Refusal(486, Cause.USER_BUSY, f"{user.number} is not to be disturbed")

    def is_put_off(self, user: Subscriber) -> bool:
        """The user would rather call back (GA/T 1366 table B.27)."""
        return user.services.call_back and not self._gets_through

    @property
    def _gets_through(self) -> bool:
        return self.urgent or self.caller.kind is NumberKind.DISPATCHER

    def onward(self, user: Subscriber, condition: Condition | None) -> Subscriber | None:
        """A forward is passed over if it is no longer allowed, or would lead to the caller."""
        to = user.services.target(self.traffic, condition) if condition else None
        if to is None:
            return None
        try:
            target = checked_target(self.directory, user, to)
        except Refusal:
            return None
        if target.answers_to(self.caller):
            return None
        if any(map(target.answers_to, self.chain)):
            raise Refusal(483, Cause.NO_SUCH_CALLEE, f"the forwards lead back to {to}")
        if len(self.chain) >= MAX_FORWARDS:
            raise Refusal(483, Cause.NO_SUCH_CALLEE, f"it was forwarded {MAX_FORWARDS} times")
        return target
