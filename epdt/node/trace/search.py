"""Finds the whole dialogs of a call or a number in the rings, a few ms at a time.

It reads bytes with patterns, which is far quicker than parsing, and works on malformed messages.
"""

import asyncio
import re
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection
from dataclasses import dataclass
from math import inf
from time import perf_counter
from typing import NamedTuple

from epdt.net.ports import Address
from epdt.net.tap import Entry, Tap, entries
from epdt.wire import psip
from epdt.wire.numbers import Number

MAX_BYTES = 4 << 20  # of the messages in one reply

_SLICE_SECONDS = 0.002
_COLON = rb"[ \t]*(?::|\xef\xbc\x9a|\xa3\xba)"
_CALL_ID = re.compile(rb"\n(?i:call-id|i)%b\s{0,16}([^\r\n]*)" % _COLON)
_PARTIES = re.compile(rb"\n(?i:from|to|f|t)%b((?:[^\n]+|\n[ \t])*)" % _COLON)
_CALL = re.compile(rb"OnlineCallID=([0-9]{1,10})")

Thread = tuple[str, bytes]  # the peer's host and a Call-ID: a dialog, or a lone transaction


@dataclass(frozen=True, slots=True)
class Wanted:
    call: int | None = None
    number: Number | None = None
    since: float = -inf
    until: float = inf
    heartbeats: bool = False
    limit: int = 500


class Hit(NamedTuple):
    entry: Entry
    refused: bool  # the node threw it away


class Found(NamedTuple):
    hits: list[Hit]  # the oldest first: a call's first ones, or a number's last
    total: int


class Pace:
    """Awaited between small steps, it lets the loop turn every few ms."""

    def __init__(self) -> None:
        self._rested = perf_counter()

    async def __call__(self) -> None:
        if perf_counter() - self._rested > _SLICE_SECONDS:
            await asyncio.sleep(0)
            self._rested = perf_counter()


def thread_of(entry: Entry) -> Thread | None:
    if entry.carrier in ("TBCP", "call"):
        _, host, call_id = entry.about.split(" ", 2) if entry.about else ("", "", "")
        return host, call_id.encode(errors="surrogateescape")
    found = _CALL_ID.search(entry.data)
    return (entry.remote[0], found[1].strip()) if found else None


class Search:
    """Over the rings as they were when it was made."""

    def __init__(self, tap: Tap, wanted: Wanted) -> None:
        self._wanted = wanted
        self._signalling = tap.signalling.pages()
        self._rings = [(self._signalling, False), (tap.junk.pages(), True)]
        if wanted.heartbeats:
            self._rings.append((tap.heartbeats.pages(), False))
        self._threads: set[Thread] = set()
        self._addresses: set[Address] = set()  # from which the user has sent
        self._pace = Pace()

    @property
    def oldest(self) -> float | None:
        return entries(self._signalling[0])[0].time if self._signalling else None

    async def run(self) -> Found:
        asked = set()
        if number := self._wanted.number:
            await self._follow_number(number)
        else:
            asked.add(str(self._wanted.call).encode())
            await self._follow_calls(asked)
        found = await self._collect()
        # A user's calls lead to their trunk legs. A trunk leg leads to the id that the call had
        # at a node before the switch's prevailed.
        further = set()
        for entry, _ in found.hits:
            if number or entry.carrier == "pSIP":
                further.update(_calls_in(entry))
            await self._pace()
        known = len(self._threads)
        await self._follow_calls(further - asked)
        return await self._collect() if len(self._threads) > known else found

    async def _follow_number(self, number: Number) -> None:
        digits, address = number.encode(), psip.address(number).encode()
        on_pu = re.compile(rb"(?<![0-9])%b(?![0-9])" % digits)
        on_trunk = re.compile(rb"[:=+?-]%b(?![0-9])" % address)

        def mentions(hit: Hit) -> bool:
            entry = hit.entry
            if entry.carrier == "pSIP":
                return bool(on_trunk.search(entry.data))
            if digits not in entry.data or entry.carrier in ("TBCP", "call"):
                return False
            if hit.refused:
                return bool(on_pu.search(entry.data))
            parties = [entry.data.partition(b"\n")[0], *_PARTIES.findall(entry.data)[:2]]
            return any(map(on_pu.search, parties))

        async for hit in self._hits(mentions, (digits, address)):
            entry = hit.entry
            if thread := thread_of(entry):
                self._threads.add(thread)
            registers = entry.data.startswith(b"REGISTER") and entry.carrier != "pSIP"
            if registers or (hit.refused and not entry.sent):
                self._addresses.add(entry.remote)

    async def _follow_calls(self, calls: Collection[bytes]) -> None:
        def names_one(hit: Hit) -> bool:
            if self._wanted.number and hit.entry.carrier != "pSIP":
                return False  # the other members' legs are not this user's
            return any(call in calls for call in _calls_in(hit.entry))

        if calls:
            async for hit in self._hits(names_one, calls if len(calls) < 8 else (b"",)):
                if thread := thread_of(hit.entry):
                    self._threads.add(thread)

    async def _collect(self) -> Found:
        wanted = self._wanted

        def belongs(hit: Hit) -> bool:
            entry = hit.entry
            if entry.carrier == "call" or not wanted.since <= entry.time <= wanted.until:
                return False
            if (thread := thread_of(entry)) is None:
                return entry.remote in self._addresses
            return thread in self._threads

        kept: list[Hit] = []
        total = 0
        for ring in self._rings if self._threads or self._addresses else ():
            some: deque[Hit] = deque(maxlen=wanted.limit)
            size = 0
            async for hit in self._hits_in(*ring, belongs, (b"",)):
                total += 1
                if wanted.number or (len(some) < wanted.limit and size < MAX_BYTES):
                    size -= len(some[0].entry.data) if len(some) == wanted.limit else 0
                    some.append(hit)
                    size += len(hit.entry.data)
                while wanted.number and size > MAX_BYTES:
                    size -= len(some.popleft().entry.data)
            kept += some
        kept.sort(key=lambda hit: hit.entry.time)
        return Found(kept[-wanted.limit :] if wanted.number else kept[: wanted.limit], total)

    async def _hits(
        self, test: Callable[[Hit], bool], needles: Collection[bytes]
    ) -> AsyncIterator[Hit]:
        for ring in self._rings:
            async for hit in self._hits_in(*ring, test, needles):
                yield hit

    async def _hits_in(
        self,
        pages: list[bytes],
        junk: bool,
        test: Callable[[Hit], bool],
        needles: Collection[bytes],
    ) -> AsyncIterator[Hit]:
        """Only a page with one of the needles in it is unpacked."""
        for page in pages:
            if any(needle in page for needle in needles):
                for entry in entries(page):
                    if test(hit := Hit(entry, junk and not entry.sent)):
                        yield hit
            await self._pace()


def _calls_in(entry: Entry) -> list[bytes]:
    """In the head alone: a user's text may say anything."""
    if entry.carrier == "TBCP" or b"OnlineCallID" not in entry.data:
        return []
    return _CALL.findall(entry.data.partition(b"\r\n\r\n")[0])[:1]
