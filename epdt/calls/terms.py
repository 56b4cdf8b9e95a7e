"""What a call is: the policy that sets one kind of call apart from another."""

from dataclasses import dataclass, replace

from epdt.calls.events import Raised
from epdt.wire.call_kind import CallKind
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority, FloorPriority
from epdt.wire.purpose import Purpose


@dataclass(frozen=True, slots=True)
class Terms:
    id: int  # OnlineCallID, the same on every node
    called: Number  # a group, or the other user
    caller: Number
    caller_name: str = ""
    priority: CallPriority = CallPriority.NORMAL
    e2ee: bool = False
    broadcast: bool = False
    ptime: int = 20  # ms
    speak_time: int = 30  # the home's T2 and T4, which terminals are told
    inactive_time: int = 30
    kind: CallKind = CallKind.GROUP
    hops: int = 0  # of a private call, from switch to switch
    purpose: Purpose = Purpose.ORDINARY
    forwarded_by: tuple[Number, ...] = ()  # the number that was dialled first
    within: Number | int | None = None  # of an include: the `channel` of the call that it is into

    @property
    def channel(self) -> Number | int:
        """Radios at one site share a traffic channel if their calls agree in this."""
        return self.within or (self.called if self.kind is CallKind.GROUP else self.id)

    @property
    def has_floor(self) -> bool:
        return self.kind in (CallKind.GROUP, CallKind.HALF_DUPLEX)

    @property
    def as_raise(self) -> Raised:
        return Raised(self.priority, self.caller, self.caller_name, self.broadcast)

    def yields_to(self, notice: Raised, *, from_home: bool) -> bool:
        """Of two equal raises that have crossed, the one that the home took stands."""
        crossed = from_home and notice.priority is self.priority
        return (crossed or notice.priority.outranks(self.priority)) and notice != self.as_raise

    def raised_by(self, notice: Raised) -> "Terms":
        caller = replace(self, caller=notice.caller, caller_name=notice.name)
        return replace(caller, priority=notice.priority, broadcast=notice.broadcast)

    def may_talk(self, priority: FloorPriority, *, is_caller: bool) -> bool:
        """In a broadcast, only its caller, and whoever must get through."""
        return not self.broadcast or is_caller or priority >= FloorPriority.EMERGENCY

    def overhears(self, number: object) -> bool:
        """Whether that party to the call is the one who is being listened to."""
        return self.kind is CallKind.AMBIENT and number != self.caller and not self.purpose


def floor_priority(own: FloorPriority, asked: int | None) -> FloorPriority:
    """A request's priority is capped by the user's own, and defaults to it."""
    return own if asked is None else FloorPriority(min(asked, own))
