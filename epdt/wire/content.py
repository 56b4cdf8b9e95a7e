"""What a short message or a status message carries (eToC 7.2, 7.3, 9.1.8)."""

from __future__ import annotations

import codecs
from dataclasses import dataclass, replace

from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, shown
from epdt.wire.fields import parse_params
from epdt.wire.location import ByteOrder
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service
from epdt.wire.sip import Header, Request

MAX_BYTES = 800
MAX_BYTES_ACROSS = 46  # between the two systems
MAX_STATUS = 127

_TEXT, _STATUS = "text/plain", "application/status"
_UNICODE_16 = f"{_TEXT};charset=UNICODE-16"
_ACCEPT = ("Accept", f"{_TEXT}, {_STATUS}")
_MAX_TYPE = 100  # characters
_MARKS = (codecs.BOM_UTF16_BE, codecs.BOM_UTF16_LE)
_CHARSETS = {
    **dict.fromkeys(("UNICODE-16", "UTF-16", "UCS-2"), "utf-16"),
    **dict.fromkeys(("UTF-8", "US-ASCII"), "utf-8-sig"),
    **dict.fromkeys(("GB2312", "GBK", "GB18030"), "gb18030"),
    "UTF-16BE": "utf-16-be",
    "UTF-16LE": "utf-16-le",
    "ISO-8859-1": "latin-1",
}
_UTF_16 = {"big": "utf-16-be", "little": "utf-16-le"}


@dataclass(frozen=True, slots=True)
class Content:
    """The body is kept as it came, since between terminals it is relayed unchanged."""

    type: str  # the whole Content-Type
    body: bytes
    e2ee: bool = False
    order: ByteOrder = "big"  # of UNICODE-16 with no byte-order mark

    @classmethod
    def of(cls, request: Request, order: ByteOrder = "big") -> Content:
        e2ee = bool(Extension.of(request).integer("e2ee", 0, maximum=1))
        return cls(request.get("Content-Type") or _TEXT, request.body, e2ee, order)

    @classmethod
    def of_text(cls, text: str, order: ByteOrder = "big") -> Content:
        try:
            return cls(_UNICODE_16, text.encode(_UTF_16[order]), order=order)
        except UnicodeEncodeError:
            raise Malformed("the text has half of a surrogate pair") from None

    @classmethod
    def of_status(cls, code: int) -> Content:
        return cls(_STATUS, str(code).encode())

    @classmethod
    def encrypted(cls, data: bytes) -> Content:
        return cls(_UNICODE_16, data, e2ee=True)

    @property
    def is_status(self) -> bool:
        return self._media_type == _STATUS

    @property
    def status(self) -> int | None:
        """ASCII decimal, or one byte that is not a digit. None for text and for what is secret."""
        if self.e2ee or not self.is_status:
            return None
        digits = self.body.strip()
        if digits.isdigit() and len(digits) <= 3 and int(digits) <= MAX_STATUS:
            return int(digits)
        if len(self.body) == 1 and self.body[0] <= MAX_STATUS:
            return self.body[0]
        raise Malformed(f"status {shown(self.body)} is not a number from 0 to {MAX_STATUS}")

    @property
    def text(self) -> str | None:
        """None for a status and for what is secret. Bytes that do not decode are replaced."""
        return None if self.e2ee or self.is_status else self.body.decode(self._encoding, "replace")

    def headers(self, to: Number, **params: object) -> list[Header]:
        return self.headers_for(to_group=to.is_group, **params)

    def headers_for(self, *, to_group: bool, **params: object) -> list[Header]:
        extension = ptt.header(Service.MESSAGE, MessageType=to_group, e2ee=self.e2ee, **params)
        return [extension, ("Content-Type", self.type)]

    def check(self) -> None:
        """Refuse what may not be sent even between two terminals."""
        if self._media_type not in (_TEXT, _STATUS) or len(self.type) > _MAX_TYPE:
            why = f"a message is {_TEXT} or {_STATUS}, not {shown(self.type)}"
            raise Refusal(415, Cause.UNSUPPORTED_MEDIA, why, _ACCEPT)
        if not self.body:
            raise Refusal(400, Cause.ELEMENT_MISSING, "the message is empty")
        if len(self.body) > MAX_BYTES:
            raise _too_long(len(self.body), MAX_BYTES, "inside eToC")
        _ = self.status, self.text

    def check_across(self) -> None:
        """Refuse what a radio cannot be given whole. Text counts as UTF-16 with no mark."""
        size = len(self.body)
        if not (self.e2ee or self.is_status):
            try:
                text = self.body.decode(self._encoding).removeprefix("\ufeff")
            except UnicodeError:
                raise Refusal(400, Cause.SEMANTIC_ERROR, "the text is not in its charset") from None
            size = len(text.encode("utf-16-be"))
        if size > MAX_BYTES_ACROSS:
            raise _too_long(size, MAX_BYTES_ACROSS, "for a radio or a fused group")

    def in_order(self, order: ByteOrder) -> Content:
        """For a reader that takes unmarked UNICODE-16 to be in that order."""
        if order == self.order or self.text is None or not self._unmarked:
            return self
        return replace(Content.of_text(self.text, order), type=self.type)

    @property
    def _media_type(self) -> str:
        return self.type.partition(";")[0].replace(" ", "").lower()

    @property
    def _charset(self) -> str:
        name = (parse_params(self.type.partition(";")[2], ";").get("charset") or "UTF-8").upper()
        if name not in _CHARSETS:
            raise Refusal(415, Cause.UNSUPPORTED_MEDIA, f"charset {shown(name)} is not known")
        return _CHARSETS[name]

    @property
    def _unmarked(self) -> bool:
        return self._charset == "utf-16" and not self.body.startswith(_MARKS)

    @property
    def _encoding(self) -> str:
        return _UTF_16[self.order] if self._unmarked else self._charset


def _too_long(size: int, limit: int, where: str) -> Refusal:
    why = f"the message has {size} bytes, and the limit {where} is {limit}"
    return Refusal(413, Cause.SEMANTIC_ERROR, why)
