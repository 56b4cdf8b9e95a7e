"""Floor control (eToC 9.1.7) between one user and its call, in TBCP."""

from collections.abc import Callable
from math import inf

from epdt.calls.events import (
    Decision,
    Denied,
    Granted,
    Idle,
    Queued,
    Released,
    Revoked,
    Taken,
    Talker,
)
from epdt.calls.terms import floor_priority
from epdt.net.timer import now
from epdt.node.calls.leg import Leg
from epdt.node.calls.running_call import RunningCall
from epdt.store.directory import Directory, Subscriber
from epdt.wire import tbcp
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority, FloorPriority
from epdt.wire.tbcp import RevokeReason

_NO_PERMISSION = tbcp.Revoke(RevokeReason.NO_PERMISSION)


def talker_for(
    user: Subscriber,
    urgency: CallPriority,
    *,
    queuing: bool,
    asked: int | None = None,
    ssrc: int = tbcp.UNKNOWN_SSRC,
) -> Talker:
    """`urgency` is that with which this user dialled."""
    priority = floor_priority(
        FloorPriority.LISTEN_ONLY if user.only_listens else user.priority, asked
    )
    if urgency is CallPriority.EMERGENCY and priority:
        priority = FloorPriority.EMERGENCY
    return Talker(user.number, user.name, priority, queuing, ssrc)


def breaking_in(dispatcher: Subscriber) -> Talker:
    return Talker(dispatcher.number, dispatcher.name, FloorPriority.BREAK_IN)


class FloorControl:
    def __init__(
        self,
        call: RunningCall,
        leg: Leg,
        directory: Directory,
        user: Subscriber,
        send: Callable[[tbcp.Message], None],
        revoke_repeat: float,
    ) -> None:
        self.queuing = False  # agreed in SDP
        self.urgency = CallPriority.NORMAL
        self._call = call
        self._leg: Leg | None = leg
        self._directory = directory
        self._user = user
        self._number = user.number
        self._send = send
        self._revoke_repeat = revoke_repeat
        self._revoke = _NO_PERMISSION
        self._revoke_at = -inf

    @property
    def user(self) -> Subscriber:
        """As the directory has it now."""
        return self._directory.subscribers.get(self._number, self._user)

    def close(self) -> None:
        self._leg = None

    def received(self, ssrc: int, message: tbcp.Message) -> None:
        if self._leg is None or not self._call.terms.has_floor:
            return
        match message:
            case tbcp.Request(priority=asked):
                talker = talker_for(
                    self.user, self.urgency, queuing=self.queuing, asked=asked, ssrc=ssrc
                )
                self._call.request(self._leg, talker)
            case tbcp.Release(last_sequence):
                self._call.release(self._leg, self._number, last_sequence)
            case tbcp.QueueStatusRequest():
                standing = self._call.machine.standing(self._number)
                self.tell(standing if isinstance(standing, Queued) else Queued(self._number, 0))

    def tell(self, decision: Decision) -> None:
        if not self._call.terms.has_floor:
            return
        message = _to_tbcp(decision, self._number, self._directory)
        if isinstance(decision, Granted | Released | Revoked):
            # Voice that is already on its way earns no further Revoke.
            self._revoke_at = now() + self._revoke_repeat
            self._revoke = message if isinstance(message, tbcp.Revoke) else _NO_PERMISSION
        if message:
            self._send(message)

    def remind(self) -> None:
        """Behind NAT, whatever was said before the terminal's first packet may be lost."""
        if standing := self._call.machine.standing(self._number):
            self.tell(standing)
        self.tell(self._call.machine.state)

    def talked_out_of_turn(self) -> None:
        """T8: Revoke is repeated for as long as the voice keeps coming."""
        if now() >= self._revoke_at:
            self._revoke_at = now() + self._revoke_repeat
            self._send(self._revoke)


def _to_tbcp(decision: Decision, listener: Number, directory: Directory) -> tbcp.Message | None:
    """None if this listener need not hear of it."""
    match decision:
        case Granted(seconds=seconds):
            return tbcp.Granted(seconds)
        case Taken(talker) if talker.number != listener:
            return tbcp.Taken(talker.ssrc, *directory.shown_as(talker.number, talker.name))
        case Denied(reason=denial):
            return tbcp.Deny(denial)
        case Queued(position=position, priority=priority):
            return tbcp.QueueStatus(min(priority, FloorPriority.PREEMPTIVE), position)
        case Revoked(reason=revocation, retry_after=retry_after):
            return tbcp.Revoke(revocation, retry_after)
        case Idle():
            return tbcp.Idle()
    return None
