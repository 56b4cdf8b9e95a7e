"""The pSIP compression layer (eToC 9.2.2 d) and pSIP addresses. docs/psip.md is the profile."""

import re
from functools import lru_cache

from epdt.wire import sip
from epdt.wire.errors import Malformed, integer, shown
from epdt.wire.numbers import Number
from epdt.wire.sip import Header, Request, Response

MAX_CALL_ID = 8

_METHOD_LETTERS = {
    "INVITE": "I",
    "ACK": "A",
    "OPTIONS": "O",
    "INFO": "T",
    "BYE": "B",
    "CANCEL": "C",
    "REGISTER": "R",
    "SUBSCRIBE": "Q",
    "UPDATE": "U",
    "MESSAGE": "M",
    "PUBLISH": "P",
    "NOTIFY": "N",
    "REFER": "F",
    "PREPARE": "H",
    "RESTORE": "E",
}
_HEADER_LETTERS = {
    "Via": "v",
    "From": "f",
    "To": "t",
    "Call-ID": "i",
    "CSeq": "q",
    "Contact": "m",
    "Content-Type": "c",
    "Content-Length": "l",
    "Expires": "x",
    "Max-Forwards": "h",
    "Authorization": "z",
    "Warning": "w",
    "Ptt-Extension": "p",
    "Ptt-Floor": "g",
}
_METHODS = {letter: method for method, letter in _METHOD_LETTERS.items()}
_HEADERS = {letter: name for name, letter in _HEADER_LETTERS.items()}
_ADDRESS_HEADERS = ("From", "To", "Contact")
_VIA_PREFIX = "SIP/2.0/UDP "
_BRANCH = ";branch=z9hG4bK"
_STATUS = re.compile(r"[1-6][0-9][0-9]")
_COMPRESSED = re.compile(rb"[A-Z] |[0-9]{3}\r?\n")


@lru_cache(maxsize=1 << 12)
def address(number: Number) -> str:
    """The user part of a pSIP URI: `i` or `g` and the air ID in decimal, or `t` and a telephone."""
    if number.is_telephone:
        return f"t{number}"
    return f"{'g' if number.is_group else 'i'}{number.air_id}"


@lru_cache(maxsize=1 << 16)
def number_at(user: str) -> Number:
    if user[:1] == "t" and (number := Number.routed(user[1:])).is_telephone:
        return number
    if user[:1] not in ("i", "g"):
        raise Malformed(
            f"pSIP address {shown(user)} does not begin with i or g, nor is a telephone"
        )
    return Number.from_air_id(integer(user[1:], "air ID", 0xFFFFFF), group=user[0] == "g")


def check(message: Request | Response) -> None:
    """Raise Malformed for SIP that the profile has no way to write, nor to answer."""
    if len(message.call_id) > MAX_CALL_ID:
        raise Malformed(f"Call-ID {shown(message.call_id)} is over {MAX_CALL_ID} characters")
    _letter(message.cseq.method)


def compress(message: Request | Response) -> bytes:
    check(message)
    if isinstance(message, Response):
        start_line = str(message.status)
    else:
        start_line = f"{_letter(message.method)} {_swap(message.target, 'sip:', 's:')}"
    lines = [_compress_header(name, value) for name, value in message.headers()]
    return sip.join(start_line, [*lines, f"l:{len(message.body)}"], message.body)


def parse(data: bytes) -> Request | Response:
    """Read a trunk message, compressed or not: the two ends need not agree on the setting."""
    if not _COMPRESSED.match(data):
        return _unambiguous(sip.parse(data))
    (start_line, *lines), rest = sip.cut(data)
    if len(lines) > sip.MAX_HEADER_LINES:
        raise Malformed(f"more than {sip.MAX_HEADER_LINES} header lines")
    headers = [_expand_header(line) for line in lines]
    if _STATUS.fullmatch(start_line):
        return sip.finish(Response(int(start_line), headers), rest)
    letter, _, target = start_line.partition(" ")
    return sip.finish(Request(_method(letter), _swap(target, "s:", "sip:"), headers), rest)


def _unambiguous(message: Request | Response) -> Request | Response:
    """Plain SIP that looks compressed in part would be echoed as something else."""
    for name in ("Via", *_ADDRESS_HEADERS):
        for value in message.lines(name):
            if _expand_header(_compress_header(name, value)) != (name, value):
                raise Malformed(f"pSIP has no way to write the {name} {shown(value)}")
    if isinstance(message, Request) and message.target.startswith("s:"):
        raise Malformed(f"pSIP has no way to write the URI {shown(message.target)}")
    return message


def _compress_header(name: str, value: str) -> str:
    if name == "Via":
        value = value.removeprefix(_VIA_PREFIX).replace(_BRANCH, ";b=", 1)
    elif name == "CSeq":
        number, method = value.split()
        value = f"{number} {_letter(method)}"
    elif name in _ADDRESS_HEADERS:
        value = _swap(value, "<sip:", "<s:")
    return f"{_HEADER_LETTERS.get(name, name)}:{value}"


def _expand_header(line: str) -> Header:
    letter, colon, value = line.partition(":")
    if not (letter and colon):
        raise Malformed(f"the line {shown(line)} is not a header")
    name = _HEADERS.get(letter) or sip.spelt(letter)
    if name == "Via":
        value = value.replace(";b=", _BRANCH, 1)
        value = value if value.startswith("SIP/") else _VIA_PREFIX + value
    elif name == "CSeq":
        number, _, method = value.partition(" ")
        value = f"{number} {_method(method)}"
    elif name in _ADDRESS_HEADERS:
        value = _swap(value, "<s:", "<sip:")
    return name, value


def _swap(text: str, prefix: str, other: str) -> str:
    return other + text[len(prefix) :] if text.startswith(prefix) else text


def _letter(method: str) -> str:
    if method not in _METHOD_LETTERS:
        raise Malformed(f"pSIP has no method {shown(method)}")
    return _METHOD_LETTERS[method]


def _method(letter: str) -> str:
    if letter not in _METHODS:
        raise Malformed(f"pSIP has no method {shown(letter)}")
    return _METHODS[letter]
