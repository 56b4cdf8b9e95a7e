"""What the mobile station sends: answers, results, and reports that nobody asked for."""

import re
from dataclasses import dataclass
from typing import Annotated

from epdt.wire.errors import shown
from gateways.pei.wire import commands, parameters
from gateways.pei.wire.commands import Length, Superframes
from gateways.pei.wire.parameters import (
    Bit,
    Coded,
    Degrees,
    Digits,
    IfOne,
    IfZero,
    Instance,
    Line,
    Matching,
    Text,
    Whole,
)
from gateways.pei.wire.values import (
    BerMode,
    CallStatus,
    Charge,
    CommsType,
    Delivery,
    Disconnect,
    ErrorCode,
    IdType,
    Priority,
    Result,
    Service,
)

CallService = Annotated[Service, Coded(Service, range(6))]
_UNKNOWN_RSSI, _UNKNOWN_BER = 99, 65535


@dataclass(frozen=True, slots=True)
class Final:
    result: Result
    text: str = ""  # after CONNECT


@dataclass(frozen=True, slots=True)
class Ranges:
    """The answer to a test command, as it came."""

    name: str
    ranges: str


@dataclass(frozen=True, slots=True)
class Failure(Line):
    """8.2.10. Like a `Final`, it ends an answer."""

    NAME = "+CME ERROR"
    code: Annotated[int, Coded(ErrorCode, range(65536))]


@dataclass(frozen=True, slots=True)
class Manufacturer(Line):
    NAME = "+CGMI"
    text: Text


@dataclass(frozen=True, slots=True)
class Model(Line):
    NAME = "+CGMM"
    text: Text


@dataclass(frozen=True, slots=True)
class Firmware(Line):
    NAME = "+CGMR"
    text: Text


@dataclass(frozen=True, slots=True)
class Battery(Line):
    """8.2.8."""

    NAME = "+CBC"
    level: Charge


@dataclass(frozen=True, slots=True)
class Signal(Line):
    """8.2.9."""

    NAME = "+CSQ"
    rssi: Annotated[int, Whole(range(34), (_UNKNOWN_RSSI,))]
    ber: Annotated[int, Whole(range(8), (99,))]
    noise: Annotated[int, Whole(range(256), (999,))]

    @property
    def dbm(self) -> int | None:
        return None if self.rssi == _UNKNOWN_RSSI else 2 * self.rssi - 117


@dataclass(frozen=True, slots=True)
class Progress(Line):
    """8.3.5."""

    NAME = "+CTOCP"
    instance: Instance
    status: CallStatus
    service: CallService | None = None
    direct: IfOne | None = None
    duplex: IfZero | None = None
    encrypted: IfOne | None = None
    comms_type: CommsType | None = None
    slots_or_codec: Bit | None = None


@dataclass(frozen=True, slots=True)
class Incoming(Line):
    """8.3.6."""

    NAME = "+CTICN"
    instance: Instance
    status: CallStatus
    service: CallService
    calling_type: IdType | None = None
    calling: Digits | None = None
    direct: IfOne | None = None
    duplex: IfZero | None = None
    encrypted: IfOne | None = None
    comms_type: CommsType | None = None
    slots_or_codec: Bit | None = None
    called_type: IdType | None = None
    called: Digits | None = None
    priority: Priority | None = None


@dataclass(frozen=True, slots=True)
class Connected(Line):
    """8.3.7."""

    NAME = "+CTCC"
    instance: Instance
    direct: IfOne | None = None
    duplex: IfZero | None = None
    service: CallService | None = None
    encrypted: IfOne | None = None
    comms_type: CommsType | None = None
    slots_or_codec: Bit | None = None


@dataclass(frozen=True, slots=True)
class Released(Line):
    """8.3.8. A cause that table 66 lacks still ends the call."""

    NAME = "+CTCR"
    instance: Instance
    cause: Annotated[int, Coded(Disconnect, range(256))]


@dataclass(frozen=True, slots=True)
class Grant(Line):
    """8.3.10."""

    NAME = "+CTXG"
    instance: Instance
    granted: IfZero
    may_request: IfZero
    encrypted: IfOne
    talker_type: IdType | None = None
    talker: Digits | None = None


@dataclass(frozen=True, slots=True)
class Ceased(Line):
    """8.3.12."""

    NAME = "+CDTXC"
    instance: Instance
    may_request: IfZero


@dataclass(frozen=True, slots=True)
class Sent(Line):
    """8.4.2."""

    NAME = "+CMGS"
    instance: Annotated[int, Whole(range(256), digits=3)]
    delivery: Delivery


@dataclass(frozen=True, slots=True)
class Received(Line):
    """8.4.3. A telephone network names no caller."""

    NAME = "+CTSDSR"
    service: Service
    calling: Digits | None
    calling_type: IdType | None
    called: Digits
    called_type: IdType
    length: Length
    data: bytes = b""


@dataclass(frozen=True, slots=True)
class StatusText(Line):
    """8.4.4. Only the first line of the list has the name and the service."""

    NAME = "+CTSTR"
    service: Annotated[Service, Coded(Service, (Service.STATUS,))] | None
    status: Annotated[int, Whole(range(128))]
    text: Text | None


@dataclass(frozen=True, slots=True)
class Location(Line):
    """8.5: where the mobile station itself is."""

    NAME = "+LocationPOS"
    time: Annotated[str, Matching(r"([01]\d|2[0-3]):[0-5]\d:([0-5]\d|60)", "hh:mm:ss")]
    latitude: Annotated[float, Degrees("NS", 90)]
    longitude: Annotated[float, Degrees("EW", 180)]
    satellites: Annotated[int, Whole(range(100), digits=2)]


@dataclass(frozen=True, slots=True)
class BitErrors(Line):
    """8.6.2."""

    NAME = "+BEROUT"
    mode: BerMode
    superframes: Superframes
    ber: Annotated[int, Whole(range(1001), (_UNKNOWN_BER,))]
    payload: Annotated[str, Matching(r"[0-9A-Fa-f]{324}", "324 hex digits")] | None = None

    @property
    def percent(self) -> float | None:
        return None if self.ber == _UNKNOWN_BER else self.ber / 10


Report = Line | Final | Ranges

UNSOLICITED = (Progress, Incoming, Connected, Released, Grant, Ceased, Received, BitErrors)
_ANSWERS = (Failure, Manufacturer, Model, Firmware, Battery, Signal, Sent, StatusText, Location)
_KINDS: tuple[type[Line], ...] = (*UNSOLICITED, *_ANSWERS, *commands.SETTINGS)
_BY_NAME = {kind.NAME.upper(): kind for kind in _KINDS}
_SEPARATORS = {Connected.NAME: "=", Grant.NAME: " ", Ceased.NAME: " ", Location.NAME: ": "}
_NAMED = re.compile(r"(\+ ?(?:CM[ER][ _]ERROR|CTS DS|[A-Z]+)|[EQX](?=:))[ :=][ :=_]*(.*)", re.I)
_RESULTS = {result.replace(" ", ""): result for result in Result}
_MORE_STATUS = re.compile(r"[0-9]{1,3} ?,.*")


def parse(line: str) -> Report:
    """One line without its end."""
    if result := _RESULTS.get(line.replace(" ", "").upper()):
        return Final(result)
    if line.startswith(Result.CONNECT):
        return Final(Result.CONNECT, line.removeprefix(Result.CONNECT).strip())
    if _MORE_STATUS.fullmatch(line):
        return parameters.read(StatusText, f",{line}")
    if found := _NAMED.fullmatch(line):
        name, rest = found[1].replace(" ", "").upper(), found[2]
        kind = Failure if name.endswith("ERROR") else _BY_NAME.get(name)
        if rest.startswith("(") and kind not in (Manufacturer, Model, Firmware):
            return Ranges(name, rest)
        if kind:
            return parameters.read(kind, rest)
    raise parameters.Unknown(f"{shown(line)} is no command, answer or report of clause 8")


def write(report: Report) -> bytes:
    """With a line end on each side, and after each name what the standard prints there."""
    if isinstance(report, Final):
        line = f"{report.result} {report.text}".rstrip()
    elif isinstance(report, Ranges):
        line = f"{report.name}:{report.ranges}"
    elif isinstance(report, StatusText) and report.service is None:
        line = parameters.write(report).removeprefix(",") + ("" if report.text else ",")
        return line.encode("latin-1") + b"\r\n"
    else:
        line = report.NAME + _SEPARATORS.get(report.NAME, ":") + parameters.write(report)
    data = report.data + b"\r\n" if isinstance(report, Received) else b""
    return f"\r\n{line}\r\n".encode("latin-1") + data
