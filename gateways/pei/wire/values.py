"""The coded values of tables 53 to 86."""

from enum import IntEnum, StrEnum

RATES = (4800, 9600, 19200, 38400, 57600, 115200, 460800, 921600, 1834200)  # table 52


class Result(StrEnum):
    """What ends the answer to a command. All but the first two answer ATD (table 59)."""

    OK = "OK"
    ERROR = "ERROR"
    BUSY = "BUSY"
    NO_CARRIER = "NO CARRIER"
    NO_DIAL_TONE = "NO DIAL TONE"
    CONNECT = "CONNECT"


class ErrorCode(IntEnum):
    """Table 55, and the two that table 83 adds for a position. There, 35 is a syntax error."""

    UNSUPPORTED_COMMAND = 0
    BAD_PARAMETER = 1
    POSITIONING_OFF = 3
    OUT_OF_RANGE = 34
    NOT_ALLOWED_NOW = 35
    TIMED_OUT = 36
    NO_RESULT = 37
    NO_FIX = 50


class Charge(IntEnum):
    UNDERVOLTAGE = 0
    TOO_LOW_TO_TRANSMIT = 1
    LEVEL_0 = 2
    LEVEL_1 = 3
    LEVEL_2 = 4
    LEVEL_3 = 5


class Service(IntEnum):
    """The AI service. Table 58 stops at 3, and tables 63 to 65 at 5."""

    VOICE = 0
    HALF_RATE_DATA = 1
    THREE_QUARTER_RATE_DATA = 2
    FULL_RATE_DATA = 3
    PACKET_DATA = 4
    SHORT_DATA = 5
    STATUS = 6
    RESERVED = 7


class IdType(IntEnum):
    TSI = 0
    PABX = 3
    PSTN = 4


class CommsType(IntEnum):
    INDIVIDUAL = 0
    GROUP = 1
    ACKNOWLEDGED_GROUP = 2
    BROADCAST = 3


class Priority(IntEnum):
    NORMAL = 0
    PRIORITY_1 = 1
    PRIORITY_2 = 2
    PRIORITY_3 = 3
    EMERGENCY = 4


class Supplementary(IntEnum):
    NONE = 0
    INCLUDE = 1
    TRANSFER = 2
    SUPERGROUP = 3
    OPEN_VOICE_CHANNEL = 4


class CallStatus(IntEnum):
    PROCEEDING = 0
    QUEUED = 1
    PAGING = 2
    CONTINUING = 3
    RINGING_TIMED_OUT = 4


class Disconnect(IntEnum):
    """Table 66."""

    UNKNOWN = 0
    USER_REQUEST = 1
    CALLED_BUSY = 2
    CALLED_UNREACHABLE = 3
    NETWORK_BUSY = 4
    SYSTEM_BUSY = 5
    NO_CHANNEL = 6
    INVALID_NUMBER = 7
    NO_ANSWER = 8
    CALLED_REFUSED = 9
    NO_IDLE_CC_ENTITY = 12
    SERVICE_TIMED_OUT = 13
    CLEARED_BY_BASE_STATION = 14
    RADIO_RESOURCE_FAILED = 16
    ENCRYPTION_REQUIRED = 18
    MERGED_INTO_GROUP_CALL = 20
    CALLER_TIMED_OUT = 21
    CALLER_NOT_REGISTERED = 22
    CRYPTO_MODULE_FAULT = 23
    CANCELLED_WHILE_RINGING = 24


class Delivery(IntEnum):
    SENT = 4
    FAILED = 5


class BerMode(IntEnum):
    OFF = 0
    RATE = 1
    RATE_AND_PAYLOAD = 2


def in_words(code: int) -> str:
    """For a log or a refusal."""
    return code.name.lower().replace("_", " ") if isinstance(code, IntEnum) else f"code {code}"
