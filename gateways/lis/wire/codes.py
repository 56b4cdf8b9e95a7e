"""The coded values of annex D."""

from enum import IntEnum, IntFlag
from typing import Self


class Code(IntEnum):
    """A table with reserved values. One of those is kept as it came, and named `code_N`."""

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        if not isinstance(value, int) or not 0 <= value <= 0xFF:
            return None
        reserved = int.__new__(cls, value)
        reserved._name_, reserved._value_ = f"CODE_{value}", value
        return reserved


class MessageType(IntEnum):
    """Table D.2."""

    SESSION = 1
    POSITION = 2
    SHORT_DATA = 3
    CALL_ACTIVITY = 4
    REGROUPING = 5
    RADIO_STATE = 6
    MONITORING = 7


class Services(IntFlag):
    """Table D.5 counts from bit 0 of the high byte. The other ten bits are reserved."""

    POSITIONS = 0x0100
    SHORT_DATA = 0x0200
    CALL_ACTIVITY = 0x0400
    REGROUPING = 0x0800
    RADIO_STATES = 0x1000
    MONITORING = 0x2000


class Direction(IntEnum):
    """Table D.8."""

    DEPOT = 0  # and undefined (D.3.2.1.5)
    UP = 1
    DOWN = 2
    ON_LINE = 3  # on the main line, in no known direction
    YARD = 4


class SendResult(Code):
    """Table D.13."""

    RECEIVED_BY_DESTINATION = 0
    RECEIVED_BY_SYSTEM = 1
    READ_BY_DESTINATION = 2
    READ_BY_SYSTEM = 3
    FORWARDED_TO_EXTERNAL_NETWORK = 4
    SENT_TO_GROUP = 5
    PART_RECEIVED_BY_DESTINATION = 6
    STORED_FOR_CONGESTION = 32
    STORED = 33
    STORED_AS_UNREACHABLE = 34
    NETWORK_OVERLOAD = 64
    SERVICE_NEVER_AVAILABLE = 65
    SERVICE_NOT_AVAILABLE_NOW = 66
    SOURCE_NOT_AUTHORISED = 67
    DESTINATION_NOT_AUTHORISED = 68
    UNKNOWN_DESTINATION = 69
    UNKNOWN_FORWARDING_NUMBER = 70
    INDIVIDUAL_SERVICE_TO_GROUP = 71
    EXPIRED_UNRECEIVED = 72
    EXPIRED_UNREAD = 73
    DELIVERY_FAILED = 74
    DESTINATION_NOT_REGISTERED = 75
    DESTINATION_QUEUE_FULL = 76
    TOO_LONG = 77
    SDS_TL_NOT_SUPPORTED = 78
    DESTINATION_HOST_NOT_CONNECTED = 79
    PROTOCOL_NOT_SUPPORTED = 80
    CODING_NOT_SUPPORTED = 81
    DISCARDED_AS_MEMORY_FULL = 82
    NOT_ACCEPTED_BY_DESTINATION = 83
    CONCATENATED_TOO_LONG = 84
    DESTINATION_BARRED = 86
    NO_ROUTE_TO_EXTERNAL_NETWORK = 87
    UNKNOWN_EXTERNAL_NUMBER = 88
    NEGATIVE_REPORT = 89
    DESTINATION_UNREACHABLE = 90
    TEXT_DISTRIBUTION_FAILED = 91
    CORRUPT_CONTENT = 92
    PARTS_MISSING = 93
    DISCARDED_BY_BUSY_DESTINATION = 94
    DISCARDED_BY_SYSTEM_AS_BUSY = 95
    MEMORY_FULL = 96
    MEMORY_AVAILABLE = 97
    MESSAGES_WAITING = 98
    NO_MESSAGES_WAITING = 99
    STOP_SENDING = 128
    START_SENDING = 129
    FORWARDED = 130

    @property
    def is_flow_control(self) -> bool:
        """It tells of the destination, and not of what became of the message."""
        return self.MEMORY_AVAILABLE <= self <= self.START_SENDING

    @property
    def is_failure(self) -> bool:
        return self.NETWORK_OVERLOAD <= self <= self.MEMORY_FULL or self > self.FORWARDED


class ReceiveResult(Code):
    """Table D.16."""

    RECEIVED = 0
    READ = 1
    FAILED = 2


class CallType(Code):
    """Table D.18."""

    GROUP = 0
    PRIVATE = 1
    EMERGENCY = 2
    PSTN = 3
    PATCH = 4
    MULTI_SELECT = 5


class CallEvent(Code):
    """Table D.19."""

    SET_UP = 0
    ENDED = 1
    PTT_PRESSED = 2
    PTT_RELEASED = 3


class RegroupResult(Code):
    """Table D.24."""

    FAILED = 1
    REGROUPED = 2
    FAILED_FOR_ENCRYPTION = 3
    FAILED_FOR_CAPACITY = 4
    NOT_CANCELLED_BUT_DETACHED = 5
    CANCELLED = 6
    NOT_CANCELLED_1 = 7
    NOT_CANCELLED_2 = 8


class Power(IntEnum):
    """Table D.25."""

    ON = 0
    OFF = 1
    UNKNOWN = 2


class MonitorFailure(Code):
    """Table D.29."""

    NONE = 0
    DESK_SILENT = 1
    INTERNAL_FAILURE = 2


class GroupUse(IntEnum):
    """Table D.30: what a monitored desk does with a group."""

    MAIN = 0
    SECONDARY = 1
    LOADED = 2
    UNLOADED = 3


def word(code: IntEnum | IntFlag) -> str:
    """As the API and `epdt decode` name it."""
    return (code.name or "").lower()
