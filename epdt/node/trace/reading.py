"""One traced message, masked and put into words."""

import re
from contextlib import suppress
from dataclasses import asdict
from typing import NamedTuple

from epdt.net.tap import Entry
from epdt.wire import psip, sip, tbcp
from epdt.wire.causes import Cause, Refusal
from epdt.wire.content import Content
from epdt.wire.errors import Malformed
from epdt.wire.masking import masked
from epdt.wire.ptt import Extension
from epdt.wire.sip import BadRequest, Message, Request, Response

_MAX_SUMMARY = 120
_MAX_PARTY = 32
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_SEAL = re.compile(rb"\r\nLink-Seal: [^\r]*")
_REASONS = {tbcp.Deny: tbcp.DenyReason, tbcp.Revoke: tbcp.RevokeReason}


class Reading(NamedTuple):
    summary: str
    text: str
    data: bytes  # masked, and pSIP written out as SIP
    party: str | None = None  # the user at the other end
    fault: str | None = None

    @property
    def content(self) -> bytes:
        """What a retransmission has in common with the first copy."""
        return _SEAL.sub(b"", self.data, 1)


def read(entry: Entry, *, refused: bool) -> Reading:
    if entry.carrier == "TBCP":
        reading = _floor_control(entry)
    elif entry.carrier == "pSIP":
        reading = _trunk(entry, refused)
    else:
        reading = _terminal(entry, refused)
    return reading._replace(
        summary=_printable(" ".join(reading.summary.split())[:_MAX_SUMMARY]),
        text=_printable(reading.text),
        party=_printable(reading.party[:_MAX_PARTY]) if reading.party else None,
        fault=reading.fault and _printable(reading.fault),
    )


def _terminal(entry: Entry, refused: bool) -> Reading:
    data = masked(entry.data)  # first, since a fault quotes what it has found
    try:
        message = sip.parse(data)
        if refused and entry.carrier != "UDP":
            sip.size_on_stream(data)
    except Malformed as error:
        party = _party(error.request, entry.sent) if isinstance(error, BadRequest) else None
        return _unreadable(data, str(error) if refused else None)._replace(party=party)
    fault = "it is too long, or its credentials are garbled" if refused else None
    return Reading(
        _summary(message), _text(data, message), data, _party(message, entry.sent), fault
    )


def _trunk(entry: Entry, refused: bool) -> Reading:
    data = masked(entry.data)
    try:
        message = psip.parse(data.replace(b"\r\na:", b"\r\nLink-Seal:", 1))
    except Malformed as error:
        return _unreadable(data, str(error))
    data = bytes(message)
    fault = "it was forged, replayed or outside the profile" if refused else None
    return Reading(_summary(message), _text(data, message), data, fault=fault)


def _unreadable(data: bytes, fault: str | None) -> Reading:
    text = _decoded(data)
    return Reading(text.strip().partition("\n")[0][:40], text, data, fault=fault)


def _party(message: Message, sent: bool) -> str | None:
    try:
        began_here = isinstance(message, Request) == sent
        return (message.to if began_here else message.sender).uri.user
    except Malformed:
        return None


def _summary(message: Request | Response) -> str:
    extension = Extension.of(message)
    if isinstance(message, Request):
        words = [message.method]
    else:
        words = [str(message.status), message.reason, f"({message.cseq.method})"]
    if floor := message.lines("Ptt-Floor"):
        words.append(", ".join(map(_floor_event, floor)))
    elif isinstance(message, Request):
        words += [extension.service, message.get("Event") or ""]
    elif extension.service == "pttAccept":
        words.append(extension.service)
    if (cause := extension.cause()) is not Cause.NORMAL:
        words.append(str(cause))
    return " ".join(words)


def _floor_event(line: str) -> str:
    event = Extension.parse(line)
    try:
        return f"{event.service} {psip.number_at(event.require('who'))}"
    except Malformed:
        return event.service


def _text(data: bytes, message: Request | Response) -> str:
    if isinstance(message, Request) and message.method == "MESSAGE" and message.body:
        little = Extension.of(message).text("ByteOrder") == "little"
        with suppress(Malformed, Refusal):
            text = Content.of(message, "little" if little else "big").text
            if text is not None and (gap := sip.END_OF_HEAD.search(data)):
                return _decoded(data[: gap.end()]) + text
    return _decoded(data)


def _decoded(data: bytes) -> str:
    data = data.replace(b"\r\n", b"\n")
    for encoding in ("utf-8", "gbk"):
        with suppress(UnicodeError):
            return data.decode(encoding)
    return data.decode(errors="backslashreplace")


def _printable(text: str) -> str:
    text = text.encode(errors="backslashreplace").decode()
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _floor_control(entry: Entry) -> Reading:
    party, data = entry.about.partition(" ")[0], entry.data
    try:
        messages = tbcp.parse(data)
    except Malformed as error:
        data = masked(data)  # it may be SIP, sent to the wrong port
        return Reading("TBCP", data.hex(" ", -4), data, party, str(error))
    names, lines = [], []
    for ssrc, message in messages:
        name = type(message).__name__
        fields = {key: value for key, value in asdict(message).items() if value not in (None, "")}
        detail = fields.get("cname") or fields.get("position") or ""
        if reasons := _REASONS.get(type(message)):
            with suppress(ValueError):
                detail = reasons(fields["reason"]).name.lower().replace("_", " ")
                fields["reason"] = f"{fields['reason']} ({detail})"
        names.append(f"{name} {detail}".strip())
        lines += [f"TBCP {name}", f"subtype: {message.SUBTYPE}", f"sender ssrc: {ssrc}"]
        lines += [*(f"{key.replace('_', ' ')}: {value}" for key, value in fields.items()), ""]
    return Reading(", ".join(names), "\n".join((*lines, data.hex(" ", -4))), data, party)
