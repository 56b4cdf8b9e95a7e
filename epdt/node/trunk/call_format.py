"""How a call's terms and its floor events are written in pSIP headers."""

from collections.abc import Callable
from enum import IntEnum
from typing import TypeVar

from epdt.calls.events import (
    Claimed,
    Decision,
    Denied,
    Granted,
    Idle,
    KeptOut,
    Notice,
    Occupied,
    Petition,
    Queued,
    Raised,
    Release,
    Released,
    Request,
    Revoked,
    Summoned,
    Taken,
    Talker,
)
from epdt.calls.terms import Terms
from epdt.wire import psip, ptt
from epdt.wire.call_kind import CallKind
from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority, FloorPriority
from epdt.wire.ptt import Extension, Service, kind_params, read_kind
from epdt.wire.purpose import Purpose
from epdt.wire.service_orders import read_chain, write_chain
from epdt.wire.sip import Header, Message
from epdt.wire.tbcp import DenyReason, RevokeReason

FLOOR_HEADER = "Ptt-Floor"

FloorEvent = Petition | Decision | Notice
E = TypeVar("E", bound=IntEnum)


def terms_header(terms: Terms, restores: Number | None = None) -> Header:
    return ptt.header(
        Service.CALL,
        **kind_params(terms.kind),
        OnlineCallID=terms.id,
        Caller=psip.address(terms.caller),
        Called=None if terms.kind is CallKind.GROUP else psip.address(terms.called),
        NAME=terms.caller_name or None,
        Priority=terms.priority,
        e2ee=terms.e2ee or None,
        CallAttribute=ptt.BROADCAST if terms.broadcast else None,
        SpeakTime=terms.speak_time,
        InactiveTime=terms.inactive_time,
        Hops=terms.hops or None,
        Purpose=terms.purpose or None,
        ForwardedBy=write_chain(terms.forwarded_by),
        Within=psip.address(terms.within) if isinstance(terms.within, Number) else terms.within,
        Restore=psip.address(restores) if restores else None,
    )


def read_restored(invite: Message) -> Number | None:
    """The user whom the INVITE hands over, if it is no new call."""
    address = Extension.of(invite).text("Restore")
    return psip.number_at(address) if address else None


def read_terms(message: Message, ptime: int) -> Terms:
    fields = Extension.of(message)
    return Terms(
        id=fields.integer("OnlineCallID"),
        called=psip.number_at(fields.text("Called") or message.to.uri.user),
        caller=psip.number_at(fields.require("Caller")),
        caller_name=fields.text("NAME") or "",
        priority=_member(CallPriority, fields, "Priority"),
        e2ee=bool(fields.integer("e2ee", 0, maximum=1)),
        broadcast=bool(fields.integer("CallAttribute", 0) & ptt.BROADCAST),
        ptime=ptime,
        speak_time=_short(fields, "SpeakTime"),
        inactive_time=_short(fields, "InactiveTime"),
        kind=read_kind(fields),
        hops=fields.integer("Hops", 0),
        purpose=Purpose(fields.integer("Purpose", 0, maximum=Purpose.MONITOR)),
        forwarded_by=read_chain(fields),
        within=_read_within(fields),
    )


def _read_within(fields: Extension) -> Number | int | None:
    """A group's address, or a private call's id."""
    if not (text := fields.text("Within")):
        return None
    return fields.integer("Within") if text.isdigit() else psip.number_at(text)


def floor_header(event: FloorEvent) -> Header:
    match event:
        case Request(talker):
            text = _write_talker("request", talker)
        case Taken(talker):
            text = _write_talker("taken", talker)
        case Release(number, last_sequence):
            text = _write("release", number, last=last_sequence)
        case Released(number):
            text = _write("released", number)
        case Granted(number, seconds):
            text = _write("granted", number, seconds=seconds)
        case Denied(number, denial):
            text = _write("denied", number, reason=denial)
        case Queued(number, position, priority):
            text = _write("queued", number, position=position, priority=priority)
        case Revoked(number, revocation, retry_after):
            text = _write("revoked", number, reason=revocation, retry=retry_after)
        case Occupied(occupied):
            text = "occupied" if occupied else "vacant"
        case Raised(level, caller, name, broadcast):
            text = _write("raised", caller, name=name or None, level=level, broadcast=broadcast)
        case Claimed(number, holds):
            text = _write("claimed" if holds else "unclaimed", number)
        case Summoned(number):
            text = _write("summoned", number)
        case KeptOut(number, holds):
            text = _write("outside" if holds else "inside", number)
        case Idle():
            text = "idle"
    return FLOOR_HEADER, text


def read_floor(message: Message) -> list[FloorEvent]:
    events = []
    for fields in map(Extension.parse, message.lines(FLOOR_HEADER)):
        if fields.service not in _READERS:
            raise Malformed(f"there is no floor event {shown(fields.service)}")
        events.append(_READERS[fields.service](fields))
    return events


def _write(event: str, number: Number, **params: object) -> str:
    return ptt.write(event, who=psip.address(number), **params)


def _write_talker(event: str, talker: Talker) -> str:
    name, queuing = talker.name or None, talker.queuing or None
    return _write(
        event, talker.number, name=name, priority=talker.priority, queuing=queuing, ssrc=talker.ssrc
    )


def _who(fields: Extension) -> Number:
    return psip.number_at(fields.require("who"))


def _short(fields: Extension, name: str) -> int:
    return fields.integer(name, maximum=0xFFFF)


def _member(kind: type[E], fields: Extension, name: str) -> E:
    value = fields.integer(name)
    try:
        return kind(value)
    except ValueError:
        raise Malformed(f"{name} {value} is not defined") from None


def _priority(fields: Extension) -> FloorPriority:
    return _member(FloorPriority, fields, "priority")


def _talker(fields: Extension) -> Talker:
    name, queuing = fields.text("name") or "", bool(fields.integer("queuing", 0))
    return Talker(_who(fields), name, _priority(fields), queuing, fields.integer("ssrc"))


def _raised(fields: Extension) -> Raised:
    level, broadcast = _member(CallPriority, fields, "level"), fields.integer("broadcast", 0)
    return Raised(level, _who(fields), fields.text("name") or "", bool(broadcast))


_READERS: dict[str, Callable[[Extension], FloorEvent]] = {
    "request": lambda f: Request(_talker(f)),
    "release": lambda f: Release(_who(f), _short(f, "last") if f.text("last") else None),
    "occupied": lambda f: Occupied(True),
    "vacant": lambda f: Occupied(False),
    "granted": lambda f: Granted(_who(f), _short(f, "seconds")),
    "denied": lambda f: Denied(_who(f), _member(DenyReason, f, "reason")),
    "queued": lambda f: Queued(_who(f), _short(f, "position"), _priority(f)),
    "revoked": lambda f: Revoked(_who(f), _member(RevokeReason, f, "reason"), _short(f, "retry")),
    "released": lambda f: Released(_who(f)),
    "taken": lambda f: Taken(_talker(f)),
    "idle": lambda f: Idle(),
    "raised": _raised,
    "claimed": lambda f: Claimed(_who(f)),
    "unclaimed": lambda f: Claimed(_who(f), holds=False),
    "outside": lambda f: KeptOut(_who(f)),
    "inside": lambda f: KeptOut(_who(f), holds=False),
    "summoned": lambda f: Summoned(_who(f)),
}
