"""Cuts a stream of bytes into messages and keep-alives (RFC 3261 18.3, RFC 5626 4.4.1)."""

import re

from epdt.wire import sip
from epdt.wire.errors import Malformed

PING, PONG = b"\r\n\r\n", b"\r\n"

_BLANK = re.compile(rb"[\r\n]*")


class Framer:
    def __init__(self) -> None:
        self._buffer = bytearray()
        self._searched = 0  # so that a head that comes a byte at a time is not read over and over
        self._size: int | None = None  # of the first message, once its head is in

    @property
    def unread(self) -> bytes:
        return bytes(self._buffer)

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def take(self) -> bytes | None:
        """A message, PING, or None for now. After Malformed, nothing more can be read."""
        if self._size is None:
            if self._skip_blank_lines():
                return PING
            self._size = self._measure()
        if self._size is None or len(self._buffer) < self._size:
            return None
        message = bytes(self._buffer[: self._size])
        del self._buffer[: self._size]
        self._size, self._searched = None, 0
        return message

    def _skip_blank_lines(self) -> bool:
        """Returns whether they hold a ping. Many at once count as one."""
        buffer = self._buffer
        count = found.end() if (found := _BLANK.match(buffer)) else 0
        last = buffer.rfind(PING, 0, count)
        if last >= 0:
            del buffer[: last + len(PING)]
        elif count < len(buffer):
            del buffer[:count]
        else:  # the end may be the start of a ping
            del buffer[: 1 - len(PING)]
        return last >= 0

    def _measure(self) -> int | None:
        buffer = self._buffer
        if not buffer or buffer[0] in PING:
            return None
        if not buffer[:1].isalpha():
            raise Malformed("the stream is not SIP")
        gap = sip.END_OF_HEAD.search(buffer, self._searched)
        if gap is None and len(buffer) <= sip.MAX_MESSAGE_BYTES:
            self._searched = max(0, len(buffer) - len(PING))
            return None
        return sip.size_on_stream(bytes(buffer[: gap.end()] if gap else buffer))
