"""The `Ptt-Extension` header (annex B): a service, then flags and parameters."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from urllib.parse import quote, unquote

from epdt.wire.call_kind import PRIVATE, CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, shown
from epdt.wire.fields import unquoted
from epdt.wire.priority import CallPriority
from epdt.wire.sip import Header, Message

HEADER = "Ptt-Extension"
MAX_VALUE_BYTES = 256  # keeps an INVITE under 1,300 bytes whatever the caller's name

_PIECE = re.compile(r'(?>(?:=\s*+"(?>(?:[^"\\]|\\.)*)"|[^;；])+)', re.S)
_UNSAFE = re.compile(r'[\x00-\x1f\x7f-\x9f%;；,"<>\\\u2028\u2029]|^\s|\s\Z')
_INTEGER = re.compile(r"0[xX]([0-9a-fA-F]{1,16})|([0-9a-fA-F]{1,16})[hH]|([0-9]{1,20})")
_HEX = re.compile(r"[0-9a-fA-F]{1,64}")


class Service(StrEnum):
    REGISTER = "pttRegister"
    KICK_OFF = "pttKickOff"
    HEARTBEAT = "pttHeartBeat"
    CALL = "pttCall"
    REQUEST = "pttRequest"
    ACCEPT = "pttAccept"
    RELEASE = "pttRelease"
    EXIT = "pttExit"
    MESSAGE = "pttMessage"
    INFO_UPDATE = "pttInfoUpd"
    USER_INFO_UPDATE = "pttUserInfoUpd"
    WORKING_GROUP = "pttWorkGrpUpd"
    REGROUP = "pttGrpInfoUpd"
    PULL_POSITION = "ggUpdate"
    REPORTING_RULE = "cfgUpdate"
    # Only on our trunks:
    BREAK_IN = "pttBreakIn"
    AUTHENTICATE = "pttAuthenticate"
    CONTROL = "pttControl"
    CONFIRM = "pttConfirm"
    DATA = "pttData"
    SUPPLEMENTARY = "pttSupplementary"


class AuthType(IntEnum):
    NONE = 0
    DIGEST = 1
    TWO_WAY = 2


class CallType(IntEnum):
    PRIVATE = 1  # ours; table 17 reserves it
    GROUP = 3
    AMBIENT = 15


BROADCAST = 0x0001  # of CallAttribute, table 18

# The values of PrioAttribute, in order. The standard's two tables disagree.
TABLE_16 = (CallPriority.NORMAL, CallPriority.PREEMPTIVE, CallPriority.EMERGENCY)
TABLE_19 = (CallPriority.NORMAL, CallPriority.EMERGENCY, CallPriority.PREEMPTIVE)


@dataclass(slots=True)
class Extension:
    """A header that was read. Names ignore case; a parameter nobody asks for is ignored."""

    service: str
    flags: frozenset[str]
    params: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> Extension:
        flags: list[str] = []
        params = {}
        plain = not ('"' in text or "%" in text or "；" in text)
        for piece in text.split(";") if plain else _PIECE.findall(text):
            name, equals, value = piece.partition("=")
            if equals:
                value = value.strip()
                params[name.strip().lower()] = value if plain else unquote(unquoted(value))
            else:
                flags += name.replace("/", " ").split()  # 9.1.6.1.1 prints pttCall/pttAccept
        return cls(flags[0] if flags else "", frozenset(map(str.lower, flags)), params)

    @classmethod
    def of(cls, message: Message) -> Extension:
        """The message's header. Without one, the result is empty and false."""
        return cls.parse(";".join(message.lines(HEADER)))

    def __bool__(self) -> bool:
        return bool(self.flags or self.params)

    def __contains__(self, flag: str) -> bool:
        return flag.lower() in self.flags

    def text(self, name: str) -> str | None:
        return self.params.get(name.lower())

    def require(self, name: str) -> str:
        if text := self.text(name):
            return text
        raise Malformed(f"{HEADER} has no {name}")

    def integer(self, name: str, default: int | None = None, maximum: int = 2**32 - 1) -> int:
        """Decimal as in the examples, or hex as in the tables. With no default it is required."""
        if default is not None and not self.text(name):
            return default
        text = self.require(name)
        if found := _INTEGER.fullmatch(text):
            value = int(found[3]) if found[3] else int(found[1] or found[2], 16)
            if value <= maximum:
                return value
        raise Malformed(f"{name} {shown(text)} is not a number from 0 to {maximum}")

    def bits(self, name: str, width: int) -> int:
        """A field of figure 41, written in hex digits."""
        text = self.require(name)
        if not _HEX.fullmatch(text) or int(text, 16) >> width:
            raise Malformed(f"{name} is not {width} bits in hex")
        return int(text, 16)

    def cause(self, default: Cause = Cause.NORMAL) -> Cause:
        """A Cause only explains, so one that is missing, reserved or garbled refuses nothing."""
        try:
            return Cause(self.integer("Cause"))
        except ValueError:
            return default


def write(*flags: str, **params: object) -> str:
    """Flags, then the parameters that are not None. Text is escaped, so a name stays a name."""
    pairs = [f"{name}={_value(value)}" for name, value in params.items() if value is not None]
    return ";".join((*flags, *pairs))


def header(*flags: str, **params: object) -> Header:
    return HEADER, write(*flags, **params)


def kind_params(kind: CallKind) -> dict[str, object]:
    if kind in PRIVATE:
        return {"CallType": CallType.PRIVATE, "duplex": kind is CallKind.FULL_DUPLEX}
    return {"CallType": CallType.GROUP if kind is CallKind.GROUP else CallType.AMBIENT}


def read_kind(fields: Extension) -> CallKind:
    match fields.integer("CallType", CallType.GROUP):
        case CallType.GROUP:
            return CallKind.GROUP
        case CallType.PRIVATE:
            return PRIVATE[fields.integer("duplex", 0, 1)]
        case CallType.AMBIENT:
            return CallKind.AMBIENT
        case other:
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, f"CallType {other} is not served")


def _value(value: object) -> str:
    if isinstance(value, int):
        return str(int(value))
    text = str(value)[:MAX_VALUE_BYTES]
    if text.isascii() and text.isalnum():
        return text
    while len((escaped := _UNSAFE.sub(_escape, text)).encode(errors="replace")) > MAX_VALUE_BYTES:
        text = text[:-1]
    return escaped


def _escape(found: re.Match[str]) -> str:
    return quote(found[0], safe="")
