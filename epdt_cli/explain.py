"""The command that explains a frame."""

import re
from collections.abc import Callable, Iterator
from dataclasses import asdict
from importlib import import_module
from typing import Annotated

import typer

from epdt.wire import location, psip, rtp, sip, tbcp
from epdt.wire.errors import Malformed, shown
from epdt_cli.output import AsJson, plain, print_json

Fields = dict[str, object]

_NOT_DIGITS = re.compile(r"[\s:,]|\b0[xX]")


def decode(
    protocol: Annotated[
        str, typer.Argument(help="sip, psip, rtp, tbcp, location, dmr, pei, otap or lis.")
    ],
    digits: Annotated[
        list[str], typer.Argument(metavar="HEX", help="Spaces, colons, commas and 0x are ignored.")
    ],
    as_json: AsJson = False,
) -> None:
    """Explain one frame."""
    if protocol.lower() not in _DECODERS:
        raise Malformed(f"protocol {shown(protocol)} is not one of {', '.join(_DECODERS)}")
    frame = " ".join(digits)
    try:
        data = bytes.fromhex(_NOT_DIGITS.sub("", frame))
    except ValueError:
        raise Malformed(f"{shown(frame)} is not pairs of hex digits") from None
    try:
        print_fields(_DECODERS[protocol.lower()](data), as_json)
    except Malformed as error:
        raise Malformed(f"{shown(frame)} is not {protocol}: {error}") from None


def _message(message: sip.Request | sip.Response) -> Fields:
    start: Fields
    if isinstance(message, sip.Request):
        start = {"method": message.method, "uri": _text(message.target)}
    else:
        start = {"status": message.status, "reason": _text(message.reason)}
    headers = {name: [_text(line) for line in message.lines(name)] for name, _ in message.headers()}
    return start | {"headers": headers, "body": message.body.decode(errors="backslashreplace")}


def _text(header: str) -> str:
    return header.encode(errors="surrogateescape").decode(errors="backslashreplace")


def _rtp(data: bytes) -> Fields:
    packet = rtp.Packet.parse(data)
    return asdict(packet) | {"payload": packet.payload.hex()}


def _tbcp(data: bytes) -> Fields:
    found: list[Fields] = [
        {"message": type(message).__name__, "sender_ssrc": ssrc} | asdict(message)
        for ssrc, message in tbcp.parse(data)
    ]
    if not found:
        raise Malformed("it holds no APP packet named PoC1")
    return found[0] | ({"more": found[1:]} if found[1:] else {})


def _location(data: bytes) -> Fields:
    """Table 24's report, or annex A's push. The time is the terminal's, in no named zone."""
    if data.startswith(location.PUSH_MAGIC):
        position, spare = location.read_push(data)
        frame: Fields = {"format": "push", "spare": spare.hex()}
    else:
        position, frame = location.read_report(data), {"format": "report"}
    if not position.has_fix:
        return frame | {"number": position.number, "fix": False}
    time = "{:04}-{:02}-{:02}T{:02}:{:02}:{:02}".format(*position.time)
    return frame | position._asdict() | {"time": time, "fix": True}


def _by(module: str) -> Callable[[bytes], Fields]:
    """Loaded only when asked for, since every `epdt` command loads this file."""
    return lambda data: Fields(import_module(module).explain(data))


_DECODERS: dict[str, Callable[[bytes], Fields]] = {
    "sip": lambda data: _message(sip.parse(data)),
    "psip": lambda data: _message(psip.parse(data)),
    "rtp": _rtp,
    "tbcp": _tbcp,
    "location": _location,
    "dmr": _by("gateways.dmr.explain"),
    "pei": _by("gateways.pei.explain"),
    "otap": _by("epdt.wire.otap.explain"),
    "lis": _by("gateways.lis.wire.explain"),
}


def print_fields(fields: Fields, as_json: bool) -> None:
    if as_json:
        print_json(fields)
        return
    for line in _lines(fields):
        print(plain(line))


def _lines(fields: Fields) -> Iterator[str]:
    """A list repeats its name for each of its items."""
    for name, value in fields.items():
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, dict):
                yield f"{name}:"
                yield from (f"  {line}" for line in _lines(each))
            elif each is not None:
                yield f"{name}: {each}"
