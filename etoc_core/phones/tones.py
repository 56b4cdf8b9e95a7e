"""The short tones that tell a phone's user whether to talk."""

from collections import deque

from epdt.media.codecs.catalogue import Codecs
from epdt.media.phone_stream import PhoneStream
from epdt.net.timer import Timer, now
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet

Notes = tuple[tuple[int, int], ...]  # Hz and ms

GRANTED: Notes = ((1200, 100),)
BUSY: Notes = ((450, 120), (0, 60), (450, 120))

_FRAME_SECONDS = 0.02
_SSRC = 0x746F6E65  # the stream takes it for one more talker


class Tones:
    def __init__(self, codecs: Codecs, stream: PhoneStream) -> None:
        self._codecs = codecs
        self._stream = stream
        self._left: deque[Packet] = deque()
        self._sequence = 0
        self._timer = Timer(self._send)

    @property
    def playing(self) -> bool:
        return self._timer.running

    def play(self, notes: Notes, codec: Codec) -> None:
        start, step = int(now() * codec.rate), int(_FRAME_SECONDS * codec.rate)
        self._left = deque(
            Packet(codec.payload_type, 0, (start + index * step) % 2**32, _SSRC, payload, not index)
            for index, payload in enumerate(self._codecs.tone(codec, notes))
        )
        self._send()

    def close(self) -> None:
        self._timer.close()

    def _send(self) -> None:
        if self._left:
            packet = self._left.popleft()
            packet.sequence = self._sequence = (self._sequence + 1) % 2**16
            self._stream.send(bytes(packet))
            self._timer.start(_FRAME_SECONDS)
