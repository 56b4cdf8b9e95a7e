"""What the peripheral sends. A setting's class is also the answer to reading that setting."""

import re
from dataclasses import dataclass
from typing import Annotated

from epdt.wire.errors import Malformed, shown
from gateways.pei.wire import parameters, user_data
from gateways.pei.wire.parameters import Bit, Byte, Coded, Digits, IfOne, Instance, Line, Whole
from gateways.pei.wire.values import (
    RATES,
    BerMode,
    CommsType,
    IdType,
    Priority,
    Service,
    Supplementary,
)

Length = Annotated[int, Whole(range(1, 140))]  # 46 characters, of up to three bytes in UTF-8
Superframes = Annotated[int, Whole(range(65536))]


@dataclass(frozen=True, slots=True)
class Attention(Line):
    """8.2.1."""

    NAME = ""


@dataclass(frozen=True, slots=True)
class Echo(Line):
    """8.2.2."""

    NAME = "E"
    on: IfOne | None = None


@dataclass(frozen=True, slots=True)
class Quiet(Line):
    """8.2.3."""

    NAME = "Q"
    on: IfOne | None = None


@dataclass(frozen=True, slots=True)
class Detail(Line):
    """Clause 8 does not define ATX, but table 59 and 8.3.6 depend on it. This is V.250's."""

    NAME = "X"
    level: Annotated[int, Whole(range(5))] | None = None


@dataclass(frozen=True, slots=True)
class Rate(Line):
    """8.2.7."""

    NAME = "+IPR"
    baud: Annotated[int, Whole(RATES)]


@dataclass(frozen=True, slots=True)
class Group(Line):
    """8.3.1."""

    NAME = "+CSG"
    group: Digits


@dataclass(frozen=True, slots=True)
class CallSetup(Line):
    """8.3.2. Here 1 means duplex, and in the reports it means simplex."""

    NAME = "+CTSDC"
    service: Annotated[Service, Coded(Service, range(4))]
    called_type: IdType
    direct: IfOne | None = None  # the hook: connect without waiting for an answer
    duplex: IfOne | None = None
    encrypted: IfOne | None = None
    comms_type: CommsType | None = None
    slots_or_codec: Bit | None = None
    talks_at_once: IfOne | None = None  # RqTx
    priority: Priority | None = None
    supplementary: Supplementary | None = None


@dataclass(frozen=True, slots=True)
class Dial(Line):
    """8.3.3. With no number, the last is dialled again."""

    NAME = "D"
    called: Digits | None = None


@dataclass(frozen=True, slots=True)
class HangUp(Line):
    """8.3.4."""

    NAME = "H"
    only_leave: IfOne | None = None


@dataclass(frozen=True, slots=True)
class Demand(Line):
    """8.3.9."""

    NAME = "+CTXD"
    instance: Instance


@dataclass(frozen=True, slots=True)
class Cease(Line):
    """8.3.11."""

    NAME = "+CUTXC"
    instance: Instance


@dataclass(frozen=True, slots=True)
class MessageSetup(Line):
    """8.4.1. Table 73 leaves the third and fourth places unnamed."""

    NAME = "+CTSDS"
    service: Service
    called_type: IdType
    third: Byte | None = None
    fourth: Byte | None = None
    encrypted: IfOne | None = None


@dataclass(frozen=True, slots=True)
class Send(Line):
    """8.4.2."""

    NAME = "+CMGS"
    called: Digits
    length: Length
    data: bytes = b""
    cancelled: bool = False  # ended by ESC


@dataclass(frozen=True, slots=True)
class StatusTextService(Line):
    """8.4.4."""

    NAME = "+CTSTR"
    service: Annotated[Service, Coded(Service, (Service.STATUS,))]


@dataclass(frozen=True, slots=True)
class BerTest(Line):
    """8.6.1."""

    NAME = "+BERTEST"
    mode: BerMode | None = None
    superframes: Superframes | None = None


@dataclass(frozen=True, slots=True)
class Read:
    name: str


@dataclass(frozen=True, slots=True)
class Probe:
    """The test form, `=?`."""

    name: str


Command = Line | Read | Probe

SETTINGS: tuple[type[Line], ...] = (
    Echo,
    Quiet,
    Detail,
    Rate,
    Group,
    CallSetup,
    MessageSetup,
    BerTest,
)
_ACTIONS: tuple[type[Line], ...] = (Dial, HangUp, Demand, Cease, Send, StatusTextService)
BY_NAME = {kind.NAME: kind for kind in (*SETTINGS, *_ACTIONS)}
_FACTS = ("+CGMI", "+CGMM", "+CGMR", "+CBC", "+CSQ", "+CTSTR", "+LocationPOS")
_READABLE = {name.upper(): name for name in (*_FACTS, *(kind.NAME for kind in SETTINGS))}
_FORM = re.compile(r"AT(\+[A-Z]+|[A-Z])(=\?|\?|=|)(.*)")


def parse(line: str) -> Command:
    """One line without its end. As in V.250, case and spaces do not count."""
    bare = line.replace(" ", "").upper()
    if bare == "AT":
        return Attention()
    found = _FORM.fullmatch(bare) if line.isascii() else None
    if not found or not (found[1] in BY_NAME or found[1] in _READABLE):
        raise parameters.Unknown(f"{shown(line)} is no command of clause 8")
    name, operator, rest = found.groups()
    if operator == "=?" and not rest:
        return Probe(_READABLE.get(name, name))
    if operator == "?" and not rest and name in _READABLE:
        return Read(_READABLE[name])
    if operator == _operator(name) and name in BY_NAME:
        return parameters.read(BY_NAME[name], rest.removesuffix(";") if name == "D" else rest)
    raise Malformed(f"{shown(line)} is not a form that AT{name} has")


def write(command: Command) -> bytes:
    if isinstance(command, Read | Probe):
        line = f"AT{command.name}{'?' if isinstance(command, Read) else '=?'}"
        parse(line)
        return f"{line}\r".encode()
    line = f"AT{command.NAME}{_operator(command.NAME)}{parameters.write(command)}\r"
    if not isinstance(command, Send):
        return line.encode()
    user_data.check_harmless(command.data)
    user_data.check_length(command.length, command.data)
    end = user_data.ESC if command.cancelled else user_data.CTRL_Z
    return f"{line}\n".encode() + command.data + end


def name_of(command: Command) -> str:
    return command.name if isinstance(command, Read | Probe) else command.NAME


def _operator(name: str) -> str:
    return "=" if name.startswith("+") else ""
