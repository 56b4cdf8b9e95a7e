"""The causes of annex D, and the refusal that carries one."""

from __future__ import annotations

from enum import IntEnum


class Cause(IntEnum):
    NORMAL = 0x00
    NETWORK_FAILURE = 0x03
    CONGESTION = 0x04
    NO_RESOURCES = 0x05
    AUTHENTICATION_REFUSED = 0x06
    TIMER_EXPIRED = 0x09
    ILLEGAL_USER = 0x0B
    SERVICE_NOT_SUPPORTED = 0x0C
    SERVICE_NOT_SUBSCRIBED = 0x0E
    CALLER_NOT_PERMITTED = 0x0F
    SEMANTIC_ERROR = 0x12
    INVALID_MANDATORY_ELEMENT = 0x13
    ELEMENT_MISSING = 0x14
    CONDITIONAL_ELEMENT_ERROR = 0x15
    WRONG_STATE = 0x16
    POWERED_OFF = 0x18
    DEREGISTERED = 0x19
    REGISTER_AGAIN = 0x1A
    NO_SUCH_GROUP = 0x1C
    NO_SUCH_CALLEE = 0x1E
    INVALID_GROUP_MEMBER = 0x20
    CALLEE_POWERED_OFF = 0x22
    CALLEE_NOT_ANSWERING = 0x23
    RELEASED_BY_USER = 0x24
    RELEASED_BY_DISPATCHER = 0x25
    ABNORMAL_RELEASE = 0x26
    USER_BUSY = 0x27
    NO_PERMISSION_TO_TALK = 0x2B
    FLOOR_RELEASED = 0x2F
    FLOOR_PREEMPTED = 0x30
    TALK_TIME_NEARLY_OVER = 0x31
    GROUP_TO_ADD_EXISTS = 0x32
    GROUP_TO_DELETE_MISSING = 0x33
    GROUP_TO_CHANGE_MISSING = 0x34
    TOO_MANY_GROUPS = 0x35
    UNSUPPORTED_MEDIA = 0x44
    CALL_TYPE_MISMATCH = 0x45
    NO_PREEMPTIVE_PRIORITY = 0xA3
    CALLER_GAVE_UP = 0xA4
    GROUP_NOT_ON_STANDBY = 0xA5
    USER_BARRED = 0xA8
    UPDATE_PASSWORD_WRONG = 0xA9
    UPDATE_FAILED = 0xAA
    GROUP_NAME_EXISTS = 0xB3

    def __str__(self) -> str:
        return f"0x{self.value:02X} {self.name.lower().replace('_', ' ')}"


class Refusal(Exception):
    """A request that is turned down: its SIP status, its Cause, and why, for a person."""

    def __init__(
        self, status: int, cause: Cause, why: str, *headers: tuple[str, str], **params: object
    ) -> None:
        super().__init__(why)
        self.status = status
        self.cause = cause
        self.headers = headers
        self.params = params  # further Ptt-Extension parameters
