"""What a terminal raises."""

from epdt.sip.responses import retry_after
from epdt.wire.causes import Cause, Refusal
from epdt.wire.tbcp import DenyReason


class TerminalError(Exception):
    """The base of the errors below."""


class Refused(TerminalError):
    """A request failed. `status` is SIP's, and is 408 if nothing answered; `cause` is annex D's."""

    def __init__(self, refusal: Refusal) -> None:
        super().__init__(f"{refusal.status} {refusal} (Cause {refusal.cause})")
        self.status: int = refusal.status
        self.cause: Cause = refusal.cause
        self.retry_after: int | None = retry_after(refusal)  # seconds


class FloorDenied(TerminalError):
    """`reason` is the reason byte of TBCP's Deny."""

    def __init__(self, reason: int) -> None:
        names = {known.value: known.name.lower().replace("_", " ") for known in DenyReason}
        super().__init__(f"the floor was denied: {names.get(reason, reason)}")
        self.reason = reason


class CallEnded(TerminalError):
    """The call was over before the awaited thing happened."""

    def __init__(self, cause: Cause) -> None:
        super().__init__(f"the call has ended (Cause {cause})")
        self.cause = cause
