"""A user's order for a supplementary service: our `pttSupplementary`, on PU and on a trunk."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Self, TypeVar

from epdt.wire import psip, ptt
from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service
from epdt.wire.sip import Header, Request
from epdt.wire.wishes import Condition, Traffic

E = TypeVar("E", bound=StrEnum)


class Action(StrEnum):
    FORWARD = "forward"
    CANCEL_FORWARD = "cancel-forward"
    CANCEL_FORWARDS_TO_ME = "cancel-forwards-to-me"
    DO_NOT_DISTURB = "do-not-disturb"
    CANCEL_DO_NOT_DISTURB = "cancel-do-not-disturb"
    MONITOR = "monitor"
    CANCEL_MONITOR = "cancel-monitor"
    ALARM_DESTINATION = "alarm-destination"
    CALL_BACK = "call-back"
    CANCEL_CALL_BACK = "cancel-call-back"
    # These three are done at once, and the rest are stored.
    INCLUDE = "include"
    TRANSFER = "transfer"
    ALARM = "alarm"


@dataclass(frozen=True, slots=True)
class ServiceOrder:
    action: Action
    whose: Number  # for an include, the user itself, or whom the call in question is with
    by: Number | None  # with none, an administrator
    traffic: Traffic = Traffic.ALL
    condition: Condition | None = None  # with none: always, or in cancelling, whichever
    to: Number | None = None

    @property
    def target(self) -> Number:
        if self.to is None:
            raise Malformed(f"{self.action} needs a Target")
        return self.to

    @property
    def pu_header(self) -> Header:
        """For a MESSAGE to `whose`."""
        return self._header(Target=self.to)

    @property
    def trunk_header(self) -> Header:
        by, to = (number and psip.address(number) for number in (self.by, self.to))
        return self._header(Caller=by, Target=to)

    @classmethod
    def from_terminal(cls, request: Request, sender: Number) -> Self:
        return cls._read(request, sender, Number.routed)

    @classmethod
    def from_peer(cls, request: Request) -> Self:
        by = psip.number_at(Extension.of(request).require("Caller"))
        return cls._read(request, by, psip.number_at)

    def _header(self, **numbers: str | None) -> Header:
        how = {"Action": self.action, "Traffic": self.traffic, "Condition": self.condition}
        return ptt.header(Service.SUPPLEMENTARY, **how, **numbers)

    @classmethod
    def _read(cls, request: Request, by: Number, number_at: Callable[[str], Number]) -> Self:
        fields = Extension.of(request)
        condition, to = fields.text("Condition"), fields.text("Target")
        return cls(
            member(Action, fields.require("Action")),
            number_at(request.uri.user or request.to.uri.user),
            by,
            member(Traffic, fields.text("Traffic") or Traffic.ALL),
            member(Condition, condition) if condition else None,
            number_at(to) if to else None,
        )


def member(kind: type[E], word: str) -> E:
    try:
        return kind(word)
    except ValueError:
        what = kind.__name__.lower()
        raise Malformed(f"{what} {shown(word)} is not one of {', '.join(kind)}") from None


def write_chain(forwarded_by: tuple[Number, ...]) -> str | None:
    """A trunk's `ForwardedBy`."""
    return " ".join(map(psip.address, forwarded_by)) if forwarded_by else None


def read_chain(fields: Extension) -> tuple[Number, ...]:
    text = fields.text("ForwardedBy")
    return tuple(map(psip.number_at, text.split())) if text else ()
