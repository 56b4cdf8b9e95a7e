"""What is said in a call: petitions travel to the floor's home, and decisions come back.

Notices are about the call itself, and reach every node in it.
"""

from dataclasses import dataclass

from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority, FloorPriority
from epdt.wire.tbcp import UNKNOWN_SSRC, DenyReason, RevokeReason


@dataclass(frozen=True, slots=True)
class Talker:
    """Someone who asks for the floor, and on what terms."""

    number: Number
    name: str = ""
    priority: FloorPriority = FloorPriority.NORMAL
    queuing: bool = False
    ssrc: int = UNKNOWN_SSRC


@dataclass(frozen=True, slots=True)
class Request:
    talker: Talker


@dataclass(frozen=True, slots=True)
class Release:
    number: Number
    last_sequence: int | None = None


@dataclass(frozen=True, slots=True)
class Occupied:
    """Whether anyone behind a trunk is in the call. A call with nobody in it ends."""

    occupied: bool


@dataclass(frozen=True, slots=True)
class Granted:
    to: Number
    seconds: int


@dataclass(frozen=True, slots=True)
class Denied:
    to: Number
    reason: DenyReason


@dataclass(frozen=True, slots=True)
class Queued:
    to: Number
    position: int  # 0: no longer in the queue
    priority: FloorPriority = FloorPriority.LISTEN_ONLY


@dataclass(frozen=True, slots=True)
class Revoked:
    to: Number
    reason: RevokeReason
    retry_after: int = 0


@dataclass(frozen=True, slots=True)
class Released:
    """Acknowledges a Release. Any verdict that came before it was about the request given up."""

    number: Number


@dataclass(frozen=True, slots=True)
class Taken:
    by: Talker


@dataclass(frozen=True, slots=True)
class Idle:
    pass


@dataclass(frozen=True, slots=True)
class Raised:
    """Someone has dialled in with a higher priority, and is now the call's caller."""

    priority: CallPriority
    caller: Number
    name: str = ""
    broadcast: bool = False


@dataclass(frozen=True, slots=True)
class Claimed:
    """This half of a dual-mode terminal is in the call, so the other half must stay out."""

    number: Number
    holds: bool = True


@dataclass(frozen=True, slots=True)
class Summoned:
    """To the node that serves this dispatcher: bring it in, and break in for it."""

    number: Number


@dataclass(frozen=True, slots=True)
class KeptOut:
    """This dual-mode radio is outside the group's sites, so its other half is to be invited."""

    number: Number
    holds: bool = True


Notice = Raised | Claimed | Summoned | KeptOut
Petition = Request | Release | Occupied
Verdict = Granted | Denied | Queued | Revoked  # for one talker
FloorState = Taken | Idle  # for everyone
Decision = Verdict | Released | FloorState
