"""What a dial string asks for (GA/T 1366 B.2.7, B.3.2). Whether it is allowed is not said here."""

from dataclasses import dataclass
from enum import StrEnum

from epdt.wire.addresses import Address
from epdt.wire.parties import Party


class Service(StrEnum):
    VOICE = "voice"
    STATUS = "status"
    SHORT_DATA = "short_data"
    CIRCUIT_DATA = "circuit_data"


class Urgency(StrEnum):
    NORMAL = "normal"
    PRIORITY = "priority"  # at the level that the caller is configured with
    EMERGENCY = "emergency"


class Mode(StrEnum):
    CONFERENCE = "conference"
    BROADCAST = "broadcast"


class Traffic(StrEnum):
    VOICE = "voice"
    DATA = "data"
    ALL = "all"


class Condition(StrEnum):
    ALWAYS = "always"
    BUSY = "busy"
    NO_ANSWER = "no_answer"
    UNREACHABLE = "unreachable"


@dataclass(frozen=True, slots=True)
class Call:
    party: Party
    service: Service = Service.VOICE
    urgency: Urgency = Urgency.NORMAL
    mode: Mode | None = None  # with none, the group's usual one
    open_channel: bool = False
    status: int | None = None
    slots: int | None = None
    data: str | None = None


@dataclass(frozen=True, slots=True)
class Forward:
    party: Party
    traffic: Traffic = Traffic.ALL
    condition: Condition = Condition.ALWAYS
    whose: Address | None = None  # with none, the caller's own calls


@dataclass(frozen=True, slots=True)
class CancelForward:
    traffic: Traffic = Traffic.ALL
    whose: Address | None = None


@dataclass(frozen=True, slots=True)
class AskCallBack:
    """Ask the party to call back, or withdraw the request."""

    party: Party | None
    on: bool


@dataclass(frozen=True, slots=True)
class Transfer:
    party: Party


@dataclass(frozen=True, slots=True)
class DoNotDisturb:
    traffic: Traffic
    on: bool


@dataclass(frozen=True, slots=True)
class AddGroup:
    party: Address
    position: int


@dataclass(frozen=True, slots=True)
class RemoveGroup:
    position: int


@dataclass(frozen=True, slots=True)
class SelectChannel:
    channel: int | None  # with none, the next control channel


@dataclass(frozen=True, slots=True)
class SelectSystem:
    system: int | None


class Command(StrEnum):
    """A wish with nothing more to say."""

    ANSWER = "answer"
    HANG_UP = "hang_up"
    CANCEL_FORWARDS_TO_ME = "cancel_forwards_to_me"
    TOGGLE_ENCRYPTION = "toggle_encryption"
    ENCRYPTION_OFF = "encryption_off"
    ENCRYPTION_ON = "encryption_on"
    SHOW_OWN_NUMBER = "show_own_number"
    CALL_BACK_ON = "call_back_on"
    CALL_BACK_OFF = "call_back_off"
    STAY_ON_SITE = "stay_on_site"
    RESUME_ROAMING = "resume_roaming"


Wish = (
    Call
    | Forward
    | CancelForward
    | AskCallBack
    | Transfer
    | DoNotDisturb
    | AddGroup
    | RemoveGroup
    | SelectChannel
    | SelectSystem
    | Command
)
