"""Sorts the voice that a listener receives into bursts."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from epdt.net.timer import Timer, now
from epdt.ue.errors import TerminalError
from epdt.wire.rtp import Packet

MAX_UNREAD = 64  # bursts; older ones are forgotten
_MAX_FRAMES = 30_000
_LINGER_SECONDS = 0.2  # voice may trail the Idle that ends it


@dataclass(frozen=True, slots=True)
class Burst:
    """What one talker said while holding the floor."""

    talker: str | None  # None if the Taken message was lost
    name: str
    codec: str
    frames: list[bytes]  # RTP payloads, in the order in which they were spoken
    arrivals: list[float]  # when each came, on the event loop's clock

    def save(self, path: str | PathLike[str]) -> None:
        """Decode a Codec 2 burst into a WAV file."""
        from epdt.media import audio  # its libraries are slow to load

        if self.codec != "CODEC2":
            raise TerminalError(f"only Codec 2 can be decoded, not {self.codec}")
        audio.write(Path(path), audio.decode(self.frames))


@dataclass(slots=True)
class _Draft:
    talker: str | None = None
    name: str = ""
    first: Packet | None = None
    frames: dict[int, tuple[bytes, float]] = field(default_factory=dict)

    def is_from(self, ssrc: int) -> bool:
        return self.first is not None and self.first.ssrc == ssrc

    def add(self, packet: Packet) -> None:
        self.first = self.first or packet
        place = (packet.sequence - self.first.sequence + 0x8000) % 0x10000
        if len(self.frames) < _MAX_FRAMES:
            self.frames.setdefault(place, (packet.payload, now()))


class Bursts:
    def __init__(self, finished: Callable[[], None]) -> None:
        self.codec = ""
        self.unread: deque[Burst] = deque(maxlen=MAX_UNREAD)
        self._finished = finished
        self._open: _Draft | None = None
        self._closing: _Draft | None = None
        self._linger = Timer(self._finish)

    def taken(self, talker: str, name: str) -> None:
        if self._open and self._open.talker not in (None, talker):
            self.idle()
        self._open = self._open or _Draft()
        self._open.talker, self._open.name = talker, name

    def idle(self) -> None:
        if self._open:
            self._finish()
            self._open, self._closing = None, self._open
            self._linger.start(_LINGER_SECONDS)

    def voice(self, packet: Packet) -> None:
        draft, closing = self._open, self._closing
        if not (draft and draft.is_from(packet.ssrc)):
            trailing = closing and closing.is_from(packet.ssrc) and not packet.marker
            if trailing or (closing and closing.first is None and draft is None):
                draft = closing
            elif draft and draft.first:  # a new talker, ahead of its Taken
                self.idle()
                draft = None
        if draft is None:
            draft = self._open = _Draft()
        draft.add(packet)

    def flush(self) -> None:
        self.idle()
        self._finish()

    def close(self) -> None:
        self.flush()
        self._linger.close()

    def _finish(self) -> None:
        self._linger.stop()
        draft, self._closing = self._closing, None
        if draft and draft.frames:
            heard = [draft.frames[place] for place in sorted(draft.frames)]
            frames, arrivals = [frame for frame, _ in heard], [time for _, time in heard]
            self.unread.append(Burst(draft.talker, draft.name, self.codec, frames, arrivals))
            self._finished()
