"""AMR-NB's two RTP packings (RFC 4867 4.3 and 4.4) and its SDP options (8.1, and annex C)."""

from collections.abc import Sequence
from typing import NamedTuple

from epdt.media.codecs.coder import MAX_PACKET_MS
from epdt.wire.errors import Malformed
from epdt.wire.offer import Codec

SID, NO_DATA = 8, 15
BITS = {0: 95, 1: 103, 2: 118, 3: 134, 4: 148, 5: 159, 6: 204, 7: 244, SID: 39, NO_DATA: 0}

_KBPS = (4.75, 5.15, 5.9, 6.7, 7.4, 7.95, 10.2, 12.2)  # of each mode
_NO_MODE_REQUEST = 15
_MAX_FRAMES = MAX_PACKET_MS // 20


class Frame(NamedTuple):
    kind: int  # a mode, SID or NO_DATA
    speech: bytes  # filled with zero bits to a whole byte
    good: bool = True


def mode_for(codec: Codec) -> int | None:
    """The best mode that the peer allows, or None if it asks for a format that we lack."""
    pairs = (option.partition("=") for option in codec.fmtp.lower().split(";"))
    options = {name.strip(): value.strip() for name, _, value in pairs}
    if (
        "interleaving" in options
        or "1" in (options.get("crc"), options.get("robust-sorting"))
        or "".join(codec.rtpmap.split()).split("/")[2:] not in ([], ["1"])
    ):
        return None
    listed = {mode.strip() for mode in options.get("mode-set", "").split(",")} - {""}
    modes = [mode for mode in range(len(_KBPS)) if str(mode) in listed or not listed]
    try:
        limit = float(options.get("max-kbps", "inf"))
    except ValueError:
        limit = 0
    # The mode set binds (8.1), so a limit that none of it meets gets its lowest.
    return max((mode for mode in modes if _KBPS[mode] <= limit), default=min(modes, default=None))


def pack(frames: Sequence[Frame], aligned: bool) -> bytes:
    fields = [(_NO_MODE_REQUEST, 4)]
    for number, frame in enumerate(frames, 1):
        fields.append(((number < len(frames)) << 5 | frame.kind << 1 | frame.good, 6))
    for frame in frames:
        size = BITS[frame.kind]
        fields.append((int.from_bytes(frame.speech) >> (-size % 8), size))
    bits = length = 0
    for value, size in fields:
        padding = -size % 8 if aligned else 0
        bits = (bits << size | value) << padding
        length += size + padding
    return (bits << (-length % 8)).to_bytes((length + 7) // 8)


def unpack(payload: bytes, aligned: bool) -> list[Frame]:
    bits, left = int.from_bytes(payload), len(payload) * 8

    def take(size: int) -> int:
        nonlocal left
        if size > left:
            raise Malformed("the AMR payload is shorter than its table of contents says")
        value = bits >> (left - size) & (1 << size) - 1
        left -= size + (-size % 8 if aligned else 0)
        return value

    take(4)  # a mode request, which one listener may not make for all
    entries = [take(6)]
    while entries[-1] & 0x20:
        if len(entries) == _MAX_FRAMES:
            raise Malformed(f"the AMR payload holds more than {MAX_PACKET_MS} ms")
        entries.append(take(6))
    frames = []
    for entry in entries:
        kind = entry >> 1 & 15
        if kind not in BITS:
            raise Malformed(f"AMR frame type {kind} is not for RTP")
        size = BITS[kind]
        speech = (take(size) << (-size % 8)).to_bytes((size + 7) // 8)
        frames.append(Frame(kind, speech, bool(entry & 1)))
    if left >= 8:  # 4.5.1. It is also how the wrong packing shows.
        raise Malformed("the AMR payload is longer than its table of contents says")
    return frames
