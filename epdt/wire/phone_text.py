"""The text in a softphone's MESSAGE, out of its wrappings: deflate, and CPIM (RFC 3862)."""

import re
import zlib

from epdt.wire.causes import Cause, Refusal
from epdt.wire.content import Content
from epdt.wire.errors import Malformed, shown
from epdt.wire.sip import Request

MAX_INFLATED_BYTES = 16384

_ACCEPT = ("Accept", "text/plain, message/cpim")
# Typing and delivery notices. They are answered 200, or the phone shows its user an error.
_NOTICES = ("application/im-iscomposing+xml", "message/imdn+xml")
_BLANK_LINE = re.compile(rb"\r?\n\r?\n")
_TYPE = re.compile(rb"^Content-Type:[ \t]*([^\r\n]*)", re.I | re.M)


def text_in(request: Request) -> str | None:
    """None for a notice, which is for nobody to read."""
    kind = request.get("Content-Type") or "text/plain"
    if _media_type(kind) in _NOTICES:
        return None
    body = _inflated(request.body, (request.get("Content-Encoding") or "identity").lower())
    if _media_type(kind) == "message/cpim":
        kind, body = _unwrapped(body)
    if _media_type(kind) in _NOTICES:
        return None
    if _media_type(kind) != "text/plain":
        raise Refusal(415, Cause.UNSUPPORTED_MEDIA, f"{shown(kind)} is not text", _ACCEPT)
    if "charset" not in kind.lower() and not _is_utf_8(body):
        kind = "text/plain;charset=GB18030"
    return Content(kind, body).text


def _media_type(kind: str) -> str:
    return kind.partition(";")[0].strip().lower()


def _inflated(body: bytes, encoding: str) -> bytes:
    if encoding == "identity":
        return body
    if encoding not in ("deflate", "gzip"):
        why = f"Content-Encoding {shown(encoding)} is not known"
        raise Refusal(415, Cause.UNSUPPORTED_MEDIA, why, ("Accept-Encoding", "deflate, gzip"))
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)  # either header
    try:
        plain = inflater.decompress(body, MAX_INFLATED_BYTES + 1)
    except zlib.error as error:
        raise Malformed(f"the body does not inflate: {error}") from None
    if len(plain) > MAX_INFLATED_BYTES:
        why = f"the body inflates to more than {MAX_INFLATED_BYTES} bytes"
        raise Refusal(413, Cause.SEMANTIC_ERROR, why)
    if not inflater.eof:
        raise Malformed("the compressed body is cut short")
    return plain


def _unwrapped(body: bytes) -> tuple[str, bytes]:
    """The content follows the first block of headers that has a type other than CPIM's own."""
    for _ in range(3):
        head, *rest = _BLANK_LINE.split(body, maxsplit=1)
        if not rest:
            break
        body, found = rest[0], _TYPE.search(head)
        if found and _media_type(kind := found[1].decode("latin-1")) != "message/cpim":
            return kind, body
    raise Malformed("the CPIM body has no content")


def _is_utf_8(body: bytes) -> bool:
    try:
        body.decode()
    except UnicodeDecodeError:
        return False
    return True
