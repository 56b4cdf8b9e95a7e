"""The structured values inside SIP headers (RFC 3261 25.1), read as the eToC standard prints them.

That means white space is allowed round every delimiter, even inside a URI.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import unquote

from epdt.wire.errors import Malformed, integer, shown

Params = dict[str, str | None]  # names in lower case; a flag maps to None

# The second byte of a GBK character may be a backslash, which at a name's end escapes nothing.
_GBK_BACKSLASH = r'(?<=[\udc81-\udcfe])\\(?="\s*+<)'
# Atomic groups, because a possessive repeat of a group is broken before Python 3.11.5.
_QUOTED = rf'"(?>(?:[^"\\]|{_GBK_BACKSLASH}|\\.)*)"'
_PIECES = {
    separator: re.compile(rf'(?:[^"<{separator}]++|{_QUOTED}|<[^<>]*+>)*', re.S)
    for separator in ",;"
}
_NAME_ADDRESS = re.compile(rf'\s*+({_QUOTED}|[^"<]*+)\s*+<([^<>]*+)>(.*)', re.S)
_VIA = re.compile(r"\s*+SIP\s*+/\s*+2\.0\s*+/\s*+([^\s;]++)\s++([^;]++)(.*)", re.S | re.I)
_ESCAPE = re.compile(r"\\(.)", re.S)
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_SCHEME = re.compile(r"(sips?|tel|urn|mailto|https?|im|pres):", re.I)
# What nearly every peer writes, each read by one match. Anything else takes the long way.
_WORD = r"[\w.!*+~-]"
_PLAIN_PARAMS = rf"((?:;[a-z]+(?:={_WORD}+)?)*)"
_PLAIN_URI = (
    rf"sip:(?:({_WORD}+)@)?([a-z0-9.-]+)(?::([0-9]{{1,4}}|[1-5][0-9]{{4}}|6[0-4][0-9]{{3}}))?"
)
_USUAL_URI = re.compile(_PLAIN_URI, re.A)
_USUAL_ADDRESS = re.compile(rf"<({_PLAIN_URI})>(?:;tag=({_WORD}+)|{_PLAIN_PARAMS})", re.A)
_USUAL_VIA = re.compile(
    rf"SIP/2\.0/UDP ([a-z0-9.-]+):([1-9][0-9]{{0,4}})(;branch=({_WORD}+)(;rport)?)", re.A
)
MAX_CSEQ = 2**32 - 1


def split(text: str, separator: str) -> list[str]:
    """Split at commas or semicolons that stand outside quotes and angle brackets."""
    if '"' not in text and "<" not in text:
        return list(filter(None, map(str.strip, text.split(separator))))
    if separator not in text and _USUAL_ADDRESS.fullmatch(text):
        return [text]
    pieces, start = [], 0
    while start <= len(text):
        found = _PIECES[separator].match(text, start)
        end = found.end() if found else start
        if end < len(text) and text[end] != separator:
            raise Malformed(f"an open quote or bracket in {shown(text)}")
        if piece := text[start:end].strip():
            pieces.append(piece)
        start = end + 1
    return pieces


def quoted(text: str) -> str:
    plain = text if text.isprintable() else _UNPRINTABLE.sub(" ", text)
    return '"' + plain.replace("\\", "\\\\").replace('"', '\\"') + '"'


def unquoted(text: str) -> str:
    if len(text) < 2 or text[0] != '"' or text[-1] != '"':
        return text
    return _ESCAPE.sub(r"\1", text[1:-1]) if "\\" in text else text[1:-1]


def parse_params(text: str, separator: str = ";") -> Params:
    params: Params = {}
    for piece in split(text, separator):
        name, equals, value = piece.partition("=")
        params[name.strip().lower()] = unquoted(value.strip()) if equals else None
    return params


def squeezed(text: str) -> str:
    """Less its white space. Stray bytes that this brought together might spell a character."""
    words = text.split()
    if len(words) > 1 and _STRAY_BYTE.search(text):
        raise Malformed(f"white space among bytes that are not UTF-8 in {shown(text)}")
    return "".join(words)


def _host_and_port(text: str) -> tuple[str, int | None]:
    text = squeezed(text)
    if text.startswith("["):
        host, _, port = text[1:].partition("]")
        port = port.removeprefix(":")
    else:
        host, _, port = text.partition(":")
    if not host or "[" in host:
        raise Malformed(f"no host in {shown(text)}")
    return host.lower(), integer(port, "port", 65535) if port else None


class Uri(NamedTuple):
    """The parts of a URI that say who and where. Equal URIs compare equal."""

    scheme: str
    user: str
    host: str
    port: int | None

    @classmethod
    def parse(cls, text: str) -> Uri:
        if usual := _USUAL_URI.fullmatch(text):
            user, host, number = usual.groups("")
            return cls("sip", user, host, int(number) if number else None)
        rest, scheme = squeezed(text), "sip"
        if found := _SCHEME.match(rest):
            rest, scheme = rest[found.end() :], found[1].lower()
        if scheme not in ("sip", "sips"):
            return cls(scheme, rest.partition(";")[0], "", None)
        user, _, place = rest.partition("@") if "@" in rest else ("", "", rest)
        host, port = _host_and_port(place.partition(";")[0].partition("?")[0])
        return cls(scheme, unquote(user.partition(":")[0]), host, port)


@dataclass(slots=True)
class NameAddress:
    """A From, To, Contact or Route value."""

    name: str
    target: str  # the URI as written, less any white space
    uri: Uri
    params: Params

    @classmethod
    def parse(cls, text: str) -> NameAddress:
        if usual := _USUAL_ADDRESS.fullmatch(text):
            target, user, host, port, tag, params = usual.groups("")
            uri = Uri("sip", user, host, int(port) if port else None)
            if tag:
                return cls("", target, uri, {"tag": tag})
            return cls("", target, uri, parse_params(params) if params else {})
        if found := _NAME_ADDRESS.fullmatch(text):
            name, target, params = found.groups()
        else:
            name, (target, _, params) = "", text.partition(";")
            if any(mark in target for mark in '<>"'):
                raise Malformed(f"an open quote or bracket in {shown(text)}")
        target = squeezed(target)
        if not _SCHEME.match(target):
            target = f"sip:{target}"
        return cls(unquoted(name.strip()), target, Uri.parse(target), parse_params(params))

    @property
    def tag(self) -> str | None:
        return self.params.get("tag") or None


@dataclass(slots=True)
class Via:
    transport: str
    host: str
    port: int | None
    params: Params
    _written: str = field(default="", compare=False, repr=False)  # the parameters, as they came
    _usual: str = field(default="", compare=False, repr=False)  # all of it, if it ends in ;rport

    @classmethod
    def parse(cls, text: str) -> Via:
        if usual := _USUAL_VIA.fullmatch(text):
            host, digits, written, branch, rport = usual.groups()
            if (port := int(digits)) <= 65535:
                if rport:
                    return cls("UDP", host, port, {"branch": branch, "rport": None}, written, text)
                return cls("UDP", host, port, {"branch": branch}, written)
        found = _VIA.fullmatch(text)
        if not found:
            raise Malformed(f"Via {shown(text)} is not SIP/2.0/TRANSPORT HOST")
        host, number = _host_and_port(found[2])
        if not (found[1].isascii() and host.isascii()):  # both are rewritten in each response
            raise Malformed(f"Via {shown(text)} has a transport or a host that is not ASCII")
        return cls(found[1].upper(), host, number, parse_params(found[3]), found[3])

    @property
    def branch(self) -> str | None:
        return self.params.get("branch")

    def seen_from(self, host: str, port: int) -> str:
        """This Via as a response carries it, with `received` and `rport` (RFC 3581)."""
        if self._usual:
            return f"{self._usual}={port};received={host}"
        # The rest go back as they came: the sender matches on its branch, token or not.
        params = {}
        for piece in split(self._written, ";"):
            params[piece.partition("=")[0].strip().lower()] = piece
        if "rport" in params:
            params["rport"] = f"rport={port}"
        if "rport" in params or host != self.host:
            params["received"] = f"received={host}"
        sent_by = f"[{self.host}]" if ":" in self.host else self.host
        if self.port is not None:
            sent_by += f":{self.port}"
        return ";".join((f"SIP/2.0/{self.transport} {sent_by}", *params.values()))


_PLAIN_VALUE = re.compile(r"[\w.!%*+`'~:\[\]=-]+", re.A)


def write_params(params: Params) -> str:
    return "".join(_param(name, value) for name, value in params.items())


def _param(name: str, value: str | None) -> str:
    if value is None:
        return f";{name}"
    return f";{name}={value if _PLAIN_VALUE.fullmatch(value) else quoted(value)}"


class CSeq(NamedTuple):
    number: int
    method: str

    @classmethod
    def parse(cls, text: str) -> CSeq:
        words = text.split()
        if len(words) != 2:
            raise Malformed(f"CSeq {shown(text)} is not a number and a method")
        return cls(integer(words[0], "CSeq", MAX_CSEQ), words[1])
