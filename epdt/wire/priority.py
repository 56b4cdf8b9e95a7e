"""The two kinds of priority: a user's claim on the floor, and a call's claim on its members."""

from enum import IntEnum


class FloorPriority(IntEnum):
    """TBCP's levels, then the caller of an emergency call, then a dispatcher who breaks in."""

    LISTEN_ONLY = 0
    NORMAL = 1
    HIGH = 2
    PREEMPTIVE = 3
    EMERGENCY = 4
    BREAK_IN = 5


class CallPriority(IntEnum):
    """The `Priority` of table 19, in which a lower value outranks a higher one."""

    EMERGENCY = 0
    PREEMPTIVE = 1
    NORMAL = 2

    def outranks(self, other: "CallPriority") -> bool:
        return self < other
