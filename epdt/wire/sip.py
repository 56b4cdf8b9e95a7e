"""SIP messages (RFC 3261 section 7). Header values stay text until someone asks for them."""

from __future__ import annotations

import re
from collections.abc import Iterable

from epdt.wire.errors import Malformed, integer, shown
from epdt.wire.fields import CSeq, NameAddress, Uri, Via, split, squeezed
from epdt.wire.lazy import lazy

Header = tuple[str, str]

MAX_MESSAGE_BYTES = 32768
MAX_HEADER_LINES = 256

REASONS = {
    100: "Trying",
    180: "Ringing",
    183: "Session Progress",
    200: "OK",
    202: "Accepted",
    302: "Moved Temporarily",
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    406: "Not Acceptable",
    408: "Request Timeout",
    413: "Request Entity Too Large",
    415: "Unsupported Media Type",
    416: "Unsupported URI Scheme",
    420: "Bad Extension",
    422: "Session Interval Too Small",
    423: "Interval Too Brief",
    480: "Temporarily Unavailable",
    481: "Call/Transaction Does Not Exist",
    486: "Busy Here",
    487: "Request Terminated",
    488: "Not Acceptable Here",
    489: "Bad Event",
    491: "Request Pending",
    500: "Server Internal Error",
    501: "Not Implemented",
    502: "Bad Gateway",
    503: "Service Unavailable",
    504: "Server Time-out",
    505: "Version Not Supported",
    513: "Message Too Large",
    600: "Busy Everywhere",
    603: "Decline",
}

_COMPACT = {
    "c": "Content-Type",
    "e": "Content-Encoding",
    "f": "From",
    "i": "Call-ID",
    "k": "Supported",
    "l": "Content-Length",
    "m": "Contact",
    "o": "Event",
    "s": "Subject",
    "t": "To",
    "v": "Via",
    "x": "Session-Expires",
}
# Every other name is spelt in title case.
_SPELLING = _COMPACT | {name.lower(): name for name in ("Call-ID", "CSeq", "WWW-Authenticate")}
# Each maps to itself, so that all messages share one string for it.
_COMMON = {
    name: name
    for name in (
        *_SPELLING.values(),
        *("Allow", "Authorization", "Expires", "Max-Forwards", "Ptt-Extension", "Ptt-Floor"),
        *("Accept", "User-Agent", "Warning"),
    )
}
_ECHOED = ("Via", "From", "To", "Call-ID", "CSeq")
_SINGLE = _ECHOED[1:]
_TOKEN = re.compile(r"[A-Za-z0-9.!%*_+`'~-]+")
_HEADER = re.compile(rf"({_TOKEN.pattern})[ \t]*(?::|：|\udca3\udcba)(.*)", re.S)  # also in GBK
END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
_STATUS_LINE = re.compile(r"SIP/2\.0 +([1-6][0-9][0-9])(?: (.*))?", re.I)
_USUAL_REQUEST_LINE = re.compile(r"([A-Z]+) ([!-~]+) SIP/2\.0")


class Message:
    """Names are looked up in their usual spelling, whichever form the sender used."""

    def __init__(self, headers: Iterable[Header] = (), body: bytes = b"") -> None:
        by_name: dict[str, list[str]] = {}
        for name, value in headers:
            if name in by_name:
                by_name[name].append(value)
            else:
                by_name[name] = [value]
        self._headers = by_name
        self._written = b""
        self.body = body

    def get(self, name: str) -> str | None:
        values = self._headers.get(name)
        return values[0] if values else None

    def require(self, name: str) -> str:
        if (values := self._headers.get(name)) and values[0]:
            return values[0]
        raise Malformed(f"no {name} header")

    def lines(self, name: str) -> list[str]:
        """Each line of that name, whole."""
        return self._headers.get(name, [])

    def values(self, name: str) -> list[str]:
        """Each value of a header that may list several on a line."""
        return [value for line in self.lines(name) for value in split(line, ",")]

    def headers(self) -> list[Header]:
        return [(name, line) for name, lines in self._headers.items() for line in lines]

    @lazy
    def via(self) -> Via:
        line = self.require("Via")
        vias = split(line, ",") if "," in line else [line]
        return Via.parse(vias[0] if vias else "")

    @lazy
    def sender(self) -> NameAddress:
        return NameAddress.parse(self.require("From"))

    @lazy
    def to(self) -> NameAddress:
        return NameAddress.parse(self.require("To"))

    @lazy
    def cseq(self) -> CSeq:
        return CSeq.parse(self.require("CSeq"))

    @lazy
    def call_id(self) -> str:
        return self.require("Call-ID")

    @property
    def contact(self) -> NameAddress | None:
        contacts = self.values("Contact")
        return NameAddress.parse(contacts[0]) if contacts else None

    @property
    def start_line(self) -> str:
        raise NotImplementedError

    def check(self) -> None:
        """Raise Malformed unless the headers that every message needs can be read."""
        for name in _SINGLE:
            if len(self._headers.get(name, ())) > 1:
                raise Malformed(f"more than one {name} header")
        _ = self.via, self.sender, self.to, self.cseq, self.call_id

    def __bytes__(self) -> bytes:
        if not self._written:
            lines = [f"{name}: {line}" for name, lines in self._headers.items() for line in lines]
            lines.append(f"Content-Length: {len(self.body)}")
            self._written = join(self.start_line, lines, self.body)
        return self._written

    def __repr__(self) -> str:
        return f"<{self.start_line}>"


class Request(Message):
    def __init__(
        self, method: str, target: str, headers: Iterable[Header] = (), body: bytes = b""
    ) -> None:
        super().__init__(headers, body)
        self.method = method
        self.target = target

    @lazy
    def uri(self) -> Uri:
        return Uri.parse(self.target)

    @property
    def start_line(self) -> str:
        return f"{self.method} {self.target} SIP/2.0"

    @property
    def can_be_answered(self) -> bool:
        return self.method != "ACK" and all(self.get(name) for name in _ECHOED)

    def check(self) -> None:
        super().check()
        _ = self.uri
        if self.cseq.method != self.method:
            raise Malformed(f"CSeq says {shown(self.cseq.method)} in a {shown(self.method)}")


class Response(Message):
    def __init__(
        self,
        status: int,
        headers: Iterable[Header] = (),
        body: bytes = b"",
        reason: str | None = None,
    ) -> None:
        super().__init__(headers, body)
        self.status = status
        self.reason = REASONS.get(status, "") if reason is None else reason

    @classmethod
    def written_as(cls, data: bytes) -> Response:
        """One of our own responses, back from its bytes."""
        (start_line, *lines), body = cut(data)
        _, status, reason = start_line.split(" ", 2)
        headers = [header for header in _read_headers(lines)[0] if header[0] != "Content-Length"]
        return cls(int(status), headers, body, reason)

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @property
    def start_line(self) -> str:
        return f"SIP/2.0 {self.status} {self.reason}"


class BadRequest(Malformed):
    """A malformed request, with as much of it as could be read, so that it can be told why."""

    def __init__(self, why: str, request: Request, status: int = 400) -> None:
        super().__init__(why)
        self.request = request
        self.status = status

    def response(self, *headers: Header) -> Response:
        echoed = [(name, line) for name in _ECHOED for line in self.request.lines(name)]
        return Response(self.status, [*echoed, *headers])


def join(start_line: str, lines: list[str], body: bytes) -> bytes:
    head = "\r\n".join((start_line, *lines, "", ""))
    return head.encode("utf-8", "surrogateescape") + body


def cut(data: bytes) -> tuple[list[str], bytes]:
    """The lines of the head, and all that follows it. Bytes that are not UTF-8 survive."""
    data = data.lstrip(b"\r\n")
    head, blank_line, rest = data.partition(b"\r\n\r\n")
    lines = head.decode("utf-8", "surrogateescape").split("\r\n")
    if blank_line and head.count(b"\r") == head.count(b"\n") == len(lines) - 1:
        return lines, rest  # every line ends as it should
    gap = END_OF_HEAD.search(data)
    head, rest = (data[: gap.start()], data[gap.end() :]) if gap else (data.rstrip(b"\r\n"), b"")
    text = head.decode("utf-8", "surrogateescape").replace("\r\n", "\n")
    if "\r" in text:
        raise Malformed("a carriage return inside a line")
    return text.split("\n"), rest


def parse(data: bytes) -> Request | Response:
    """Read and check one datagram. Raises BadRequest where a 400 is possible, else Malformed."""
    (start_line, *lines), rest = cut(data)
    headers, fault = _read_headers(lines)
    message = _read_start_line(start_line, headers)
    if isinstance(message, Request) and len(data) > MAX_MESSAGE_BYTES:
        raise BadRequest(f"more than {MAX_MESSAGE_BYTES} bytes", message, 513)
    try:
        if fault:
            raise Malformed(fault)
        return finish(message, rest)
    except Malformed as error:
        if isinstance(message, Request):
            raise BadRequest(str(error), message) from None
        raise


def size_on_stream(head: bytes) -> int:
    """The size of the whole message that has this head. It raises as `parse` does."""
    (start_line, *lines), _ = cut(head)
    message = _read_start_line(start_line, _read_headers(lines)[0])
    lengths, status = message.lines("Content-Length"), 400
    try:
        if len(head) > MAX_MESSAGE_BYTES:
            sizes = {len(head)}
        else:
            sizes = {len(head) + integer(text, "Content-Length", 2**64) for text in lengths}
        if len(sizes) != 1:
            raise Malformed("a message on a stream needs one Content-Length")
        if (size := sizes.pop()) > MAX_MESSAGE_BYTES:
            status = 513
            raise Malformed(f"more than {MAX_MESSAGE_BYTES} bytes")
    except Malformed as error:
        if isinstance(message, Request):
            raise BadRequest(str(error), message, status) from None
        raise
    return size


def finish(message: Request | Response, rest: bytes) -> Request | Response:
    """Give the message its body (RFC 3261 18.3), and check it."""
    length = len(rest)
    for place, text in enumerate(message._headers.pop("Content-Length", ())):
        before, length = length, integer(text, "Content-Length", MAX_MESSAGE_BYTES)
        if place and length != before:
            raise Malformed("Content-Length headers that disagree")
    if length > len(rest):
        raise Malformed(f"Content-Length is {length} but the body has {len(rest)} bytes")
    message.body = rest[:length]
    message.check()
    return message


def spelt(name: str) -> str:
    return _SPELLING.get(name.lower()) or name.title()


def _read_headers(lines: list[str]) -> tuple[list[Header], str | None]:
    """The headers that can be read, and what was wrong with any that cannot."""
    headers: list[Header] = []
    fault = f"more than {MAX_HEADER_LINES} header lines" if len(lines) > MAX_HEADER_LINES else None
    for line in lines[:MAX_HEADER_LINES]:
        name, colon, value = line.partition(":")
        if colon and (common := _COMMON.get(name)):
            headers.append((common, value.strip(" \t")))
        elif line[:1] in " \t" and headers:
            name, value = headers[-1]
            headers[-1] = (name, (value + " " + line.strip(" \t")).strip(" "))
        elif found := _HEADER.fullmatch(line):
            headers.append((spelt(found[1]), found[2].strip(" \t")))
        else:
            fault = f"the line {shown(line)} is not a header"
    return headers, fault


def _read_start_line(line: str, headers: list[Header]) -> Request | Response:
    if usual := _USUAL_REQUEST_LINE.fullmatch(line):
        return Request(usual[1], usual[2], headers)
    if status := _STATUS_LINE.fullmatch(line):
        return Response(int(status[1]), headers, reason=status[2] or "")
    method, *words = line.split() or [""]
    # The standard's examples put spaces inside the URI, and leave the version off a BYE.
    version = words.pop().upper() if words and words[-1][:4].upper() == "SIP/" else "SIP/2.0"
    if not (_TOKEN.fullmatch(method) and words):
        raise Malformed(f"{shown(line)} is not a request line or a status line")
    request = Request(method, squeezed(" ".join(words)), headers)
    if version != "SIP/2.0":
        raise BadRequest(f"version {shown(version)} is not SIP/2.0", request, 505)
    return request
