"""Hides the credentials in a SIP or pSIP message, however badly it is written.

Each hidden byte becomes `*`, so every length stays true.
"""

import re
from collections.abc import Iterator

MAX_MATCHES = 500  # a message with more is hidden whole, which takes less time

# The patterns read the message in lower case.
_COLON = rb"(?::|\xef\xbc\x9a|\xa3\xba)"  # also full-width, in UTF-8 and GBK
_EQUALS = rb"(?:=|\xef\xbc\x9d|\xa3\xbd)"
_FOLD = rb"[\r\n]{1,2}[ \t]"
_REST = rb"((?:[^\r\n]+|" + _FOLD + rb")*)"
# A quoted value may have been broken across lines with no fold, or never closed.
_QUOTED = rb'"((?:[^"\r\n]+|' + _FOLD + rb'|[\r\n]{1,2}(?=[0-9a-f]{1,64}"))*)'
_BARE = rb"((?:[^;,\r\n]+|" + _FOLD + rb")*)"
_VALUE = rb"(?:[ \t]|" + _FOLD + rb")*(?:" + _QUOTED + b"|" + _BARE + b")"

_SECRETS = [
    re.compile(pattern)
    for pattern in (
        rb"(?:response|rspauth|tokens?|ticket|authcode|confcode)\"?\s*(?:%b|:)%b"
        % (_EQUALS, _VALUE),
        rb"(?:password|passwd|pwd|secret)\"?\s*%b%b" % (_EQUALS, _VALUE),
        rb"[:\x9a\xba]\s{0,8}(?:basic|bearer)\s+([\w+/=.~-]+)",
        rb"inline\s*:\s*((?:[^\s|;]+|%b)*)" % _FOLD,  # RFC 4568
        rb"(?s)\A(?>.*?application/x-epdt-data)(?>.*?\n\r?\n)(.*)",  # any packet data
        rb"\n(?:k=|a=ice-pwd:|a=key-mgmt:)([^\r\n]*)",
        rb"sips?:[^\s:@;,<>]{1,64}:([^\s@;,<>]{1,64})@",
        rb"\n[+-][ig][0-9]{1,8} +([^\s]+)",  # a digest on its way to the security center
        rb"\n(?:a|link-seal) *: *(?:[\w-]{8}\.[\w-]{8}\.[0-9]{1,15}\.)?([^\r\n]*)",
    )
]
# At the start of a line, or where a Warning quotes a line that could not be read.
_CREDENTIALS = re.compile(
    rb"(?:\A|[\r\n'])[ \t]{0,8}(?:[\w-]{0,16}(?:authori[sz]ation|authentication-info)|z(?=:))"
    rb"[ \t]*%b?%b" % (_COLON, _REST)
)
# In credentials, only what is known to be harmless is shown.
_PIECE = re.compile(
    rb"(?:username|realm|nonce|uri|qop|nc|cnonce|opaque|algorithm|nextnonce)"
    rb'\s*=\s*(?:"[^"\r\n]*"|[\w.-]*)'
    rb"|(?:response|rspauth|token)\s*=|(?:digest|basic|bearer)\s"
    rb'|([^\s",]+)'
)
_STARS = bytes(byte if byte in b"\r\n \t" else ord("*") for byte in range(256))


def masked(data: bytes) -> bytes:
    result = bytearray(data)
    for count, match in enumerate(_matches(data.lower())):
        if count >= MAX_MATCHES:
            return data.translate(_STARS)
        if match.lastindex:
            start, end = match.span(match.lastindex)
            result[start:end] = data[start:end].translate(_STARS)
    return bytes(result)


def _matches(lower: bytes) -> Iterator[re.Match[bytes]]:
    for header in _CREDENTIALS.finditer(lower):
        yield from _PIECE.finditer(lower, *header.span(1))
    for pattern in _SECRETS:
        yield from pattern.finditer(lower)
