"""The format of a file of recordings: a header, and then chunks that can each be read alone.

docs/recording.md gives the layout. Every later release must go on reading version 1.
"""

import json
import os
import secrets
import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from itertools import accumulate, pairwise
from typing import NamedTuple

from epdt.wire import json_text
from epdt.wire.errors import Malformed
from epdt.wire.offer import Codec

VERSION = 1

_SIGNATURE = b"EPDT-REC"
_HEADER = struct.Struct("!8sHI")  # signature, version, seed
_MARK = b"\xe9REC"
_CHUNK = struct.Struct("!4sBII")  # mark, kind, the body's length, CRC-32
_VOICE = struct.Struct("!HH")  # the label's length, packets
_MERGE = struct.Struct("!QQ8s")
_MAX_BODY_BYTES = 1 << 20
_SEARCH_BYTES = 1 << 16

HEADER_BYTES = _HEADER.size


class _Kind(IntEnum):
    ERASED = 0
    VOICE = 1
    MERGE = 2


class Label(NamedTuple):
    """What a burst is. Each of its chunks repeats this."""

    id: str
    began: float
    call: int
    kind: str
    priority: str
    broadcast: bool
    e2ee: bool
    talker: str
    name: str
    target: str  # the group, or the other user
    rtpmap: str
    fmtp: str
    ptime: int

    @property
    def codec(self) -> Codec:
        return Codec.of(96, self.rtpmap, self.fmtp)

    def __bytes__(self) -> bytes:
        return json.dumps(self, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


class Voice(NamedTuple):
    label: Label
    times: Sequence[int]  # of each packet, in ms from the burst's beginning
    packets: Sequence[bytes]  # plain RTP, in the order of arrival


class Merge(NamedTuple):
    """A group's call that began apart from its home has become part of the home's."""

    old: int
    new: int
    group: str


class Format:
    """Of one file. Checksums start from its secret seed, so no talker's voice can pass for a chunk.

    Reading raises OSError if the disk fails.
    """

    def __init__(self, seed: int | None = None) -> None:
        self._seed = secrets.randbits(32) if seed is None else seed

    @classmethod
    def of(cls, file: int) -> "Format":
        header = os.pread(file, HEADER_BYTES, 0)
        if len(header) < HEADER_BYTES or not header.startswith(_SIGNATURE):
            raise Malformed("it is not a file of recordings")
        _, version, seed = _HEADER.unpack(header)
        if version != VERSION:
            raise Malformed(f"it is in format {version}, and this release reads {VERSION}")
        return cls(seed)

    def header(self) -> bytes:
        return _HEADER.pack(_SIGNATURE, VERSION, self._seed)

    def voice(self, label: bytes, times: Sequence[int], packets: Sequence[bytes]) -> bytes:
        count = len(packets)
        table = struct.pack(f"!{count}i{count}H", *times, *map(len, packets))
        body = b"".join((_VOICE.pack(len(label), count), label, table, *packets))
        return self._chunk(_Kind.VOICE, body)

    def merge(self, merge: Merge) -> bytes:
        return self._chunk(_Kind.MERGE, _MERGE.pack(merge.old, merge.new, merge.group.encode()))

    def read(self, file: int, offset: int) -> Voice | Merge | None:
        """None if the chunk there is damaged or erased."""
        found = self._checked(file, offset)
        return _parsed(*found) if found else None

    def erase(self, file: int, offset: int) -> None:
        if found := self._checked(file, offset):
            os.pwrite(file, self._chunk(_Kind.ERASED, bytes(len(found[1]))), offset)

    def chunks(self, file: int) -> Iterator[tuple[int, Voice | Merge | None]]:
        """By offset. A torn or damaged stretch is passed over."""
        offset, end = HEADER_BYTES, os.fstat(file).st_size
        while offset < end:
            if found := self._checked(file, offset):
                yield offset, _parsed(*found)
                offset += _CHUNK.size + len(found[1])
            else:
                yield offset, None
                at = os.pread(file, _SEARCH_BYTES + len(_MARK), offset + 1).find(_MARK)
                offset += 1 + (at if at >= 0 else _SEARCH_BYTES)

    def _chunk(self, kind: int, body: bytes) -> bytes:
        return _CHUNK.pack(_MARK, kind, len(body), self._checksum(kind, body)) + body

    def _checksum(self, kind: int, body: bytes) -> int:
        return zlib.crc32(body, self._seed ^ kind)

    def _checked(self, file: int, offset: int) -> tuple[int, bytes] | None:
        head = os.pread(file, _CHUNK.size, offset)
        if len(head) < _CHUNK.size:
            return None
        mark, kind, size, checksum = _CHUNK.unpack(head)
        if mark != _MARK or size > _MAX_BODY_BYTES:
            return None
        body = os.pread(file, size, offset + _CHUNK.size)
        return (kind, body) if self._checksum(kind, body) == checksum else None


def _parsed(kind: int, body: bytes) -> Voice | Merge | None:
    with suppress(struct.error, ValueError, TypeError):
        if kind == _Kind.MERGE:
            old, new, group = _MERGE.unpack(body)
            return Merge(old, new, group.decode())
        if kind == _Kind.VOICE:
            return _voice(body)
    return None


def _voice(body: bytes) -> Voice:
    size, count = _VOICE.unpack_from(body)
    at, layout = _VOICE.size + size, f"!{count}i{count}H"
    label = Label(*json_text.read(body[_VOICE.size : at], "a label"))
    for value, kind in zip(label, Label.__annotations__.values(), strict=True):
        if not isinstance(value, int | float if kind is float else kind):
            raise Malformed("a label's field is of the wrong type")
    table = struct.unpack_from(layout, body, at)
    edges = accumulate(table[count:], initial=at + struct.calcsize(layout))
    return Voice(label, table[:count], [body[start:end] for start, end in pairwise(edges)])
