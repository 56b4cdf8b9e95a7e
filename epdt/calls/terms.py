"""What a call is: the policy that sets one kind of group call apart from another."""

from dataclasses import dataclass

from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority, FloorPriority


@dataclass(frozen=True, slots=True)
class Terms:
    id: int  # OnlineCallID, the same on every node
    group: Number
    caller: Number
    caller_name: str = ""
    priority: CallPriority = CallPriority.NORMAL
    e2ee: bool = False
    broadcast: bool = False
    ptime: int = 20  # ms
    speak_time: int = 30  # the home's T2 and T4, which terminals are told
    inactive_time: int = 30

    def may_talk(self, number: Number) -> bool:
        return not self.broadcast or number == self.caller


def floor_priority(own: FloorPriority, asked: int | None) -> FloorPriority:
    """A request's priority is capped by the user's own, and defaults to it."""
    return own if asked is None else FloorPriority(min(asked, own))
