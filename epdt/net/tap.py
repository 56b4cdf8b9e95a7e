"""Where the transports leave a copy of their signalling. Nothing is read until someone asks."""

import marshal
import time
from collections import deque
from typing import NamedTuple

from epdt.net.ports import Address

PAGE_BYTES = 16 << 10
MAX_JUNK_BYTES = 4096  # kept of each message that could not be read

_ENTRY_BYTES = 500  # of Python's own, for an entry that is still on the open page
_PAGE_OVERHEAD = 128


class Entry(NamedTuple):
    time: float
    carrier: str  # UDP, TCP or TLS for SIP; else pSIP, TBCP, or `call` for a note
    sent: bool
    local: Address
    remote: Address
    data: bytes
    about: str  # the peer's name for pSIP, and the `leg` for TBCP and a note


def leg(number: str, host: str, call_id: str) -> str:
    """Ties what is not SIP to a user's dialog."""
    return f"{number} {host} {call_id}"


class Ring:
    """Entries gather on an open page. A full one is packed into a single `bytes`, which costs
    no more than its length, and can be searched without being unpacked.
    """

    __slots__ = ("_open", "_open_bytes", "_pages", "_room")

    def __init__(self, size: int = 0) -> None:
        self._room = size - 2 * PAGE_BYTES if size else None  # the open page, and its packing
        self._pages: deque[bytes] = deque()
        self._open: list[tuple[float, str, bool, Address, Address, bytes, str]] = []
        self._open_bytes = 0

    def keep(
        self,
        carrier: str,
        sent: bool,
        local: Address,
        remote: Address,
        data: bytes,
        about: str = "",
    ) -> None:
        if self._room is None:
            return
        self._open.append((time.time(), carrier, sent, local, remote, data, about))
        self._open_bytes += len(data) + len(about) + _ENTRY_BYTES
        if self._open_bytes >= PAGE_BYTES:
            self._pages.append(page := marshal.dumps(self._open))
            self._open, self._open_bytes = [], 0
            self._room -= len(page) + _PAGE_OVERHEAD
            while self._room < 0 and self._pages:
                self._room += len(self._pages.popleft()) + _PAGE_OVERHEAD

    def pages(self) -> list[bytes]:
        """All that it holds now, the oldest first."""
        return [*self._pages, marshal.dumps(self._open)] if self._open else list(self._pages)


def entries(page: bytes) -> list[Entry]:
    return list(map(Entry._make, marshal.loads(page)))


class Tap:
    """Heartbeats and junk have rings of their own, so that neither can push a call out."""

    def __init__(self) -> None:
        self.signalling, self.heartbeats, self.junk = Ring(), Ring(), Ring()

    def ring_for(self, cseq: str | None) -> Ring:
        return self.heartbeats if cseq and cseq.endswith("OPTIONS") else self.signalling

    def refused(
        self, carrier: str, local: Address, remote: Address, data: bytes, about: str = ""
    ) -> None:
        self.junk.keep(carrier, False, local, remote, data[:MAX_JUNK_BYTES], about)

    def note(self, call: int, leg: str) -> None:
        """That a dialog belongs to a call, for one whose messages may never name it."""
        self.signalling.keep("call", False, ("", 0), ("", 0), b"OnlineCallID=%d" % call, leg)
