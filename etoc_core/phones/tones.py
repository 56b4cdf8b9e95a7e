"""What a phone's user hears: voice, the short tones that say whether to talk, and silence."""

from collections import deque

from epdt.media.codecs.catalogue import Codecs
from epdt.media.phone_stream import PhoneStream
from epdt.net.timer import Timer, now
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet

Notes = tuple[tuple[int, int], ...]  # Hz and ms

GRANTED: Notes = ((1200, 100),)
GRANTED_TO_KEY: Notes = ((0, 200), *GRANTED)  # the phone's own key beep would drown it
BUSY: Notes = ((450, 120), (0, 60), (450, 120))
# The silence lets a phone that has just been answered open its speaker.
DONE: Notes = ((0, 400), (600, 160), (900, 160), (1200, 320))

# An exchange's own tones, in the cadences that China's telephones use.
DIAL: Notes = ((450, 1000),)
RINGING: Notes = ((450, 1000), (0, 4000))
ENGAGED: Notes = ((450, 340), (0, 360)) * 4

# baresip's jitter buffer lets a packet out only when 5 to 10 more have come in. Without this it
# keeps a tone, or a burst's last syllable, until somebody next talks.
_PADDING: Notes = ((0, 200),)
_TRAILING_SECONDS = 0.04  # voice may follow the Idle that ends it
_NEW_BURST_SECONDS = 0.2  # voice this long after an Idle is a new burst, whose Taken was lost
_FRAME_SECONDS = 0.02
_SSRC = 0x746F6E65  # the stream takes it for one more talker


class Tones:
    """A tone displaces voice, and voice displaces padding."""

    def __init__(self, codecs: Codecs, stream: PhoneStream) -> None:
        self._codecs = codecs
        self._stream = stream
        self._left: deque[Packet] = deque()
        self._audible = 0  # how many of those are a tone
        self._playing = self._unpadded = False
        self._idle_in: Codec | None = None  # while nobody has the floor
        self._idle_at = 0.0
        self._repeated: tuple[Notes, Codec] | None = None
        self._sequence = 0
        self._timer = Timer(self._send)

    def play(self, notes: Notes, codec: Codec) -> None:
        self._repeated = None
        self._queue((*notes, *_PADDING), codec)
        self._audible = len(self._codecs.tone(codec, notes))
        self._send()

    def repeat(self, notes: Notes, codec: Codec) -> None:
        """Until `stop`, or another tone."""
        self._repeated = (notes, codec)
        self._left.clear()
        self._send()

    def stop(self) -> None:
        if self._repeated:
            self._repeated, self._playing, self._audible = None, False, 0
            self._left.clear()

    def voice(self, packet: bytes) -> None:
        if self._playing:
            return
        self._stream.send(packet)
        self._unpadded = True
        self._left.clear()
        if self._idle_in and now() - self._idle_at > _NEW_BURST_SECONDS:
            self.burst_began()
        elif self._idle_in:
            self._timer.start(_TRAILING_SECONDS)

    def burst_began(self) -> None:
        self._idle_in = None

    def burst_ended(self, codec: Codec) -> None:
        self._idle_in, self._idle_at = codec, now()
        if self._unpadded:
            self._timer.start(_TRAILING_SECONDS)

    def close(self) -> None:
        self._timer.close()

    def _queue(self, notes: Notes, codec: Codec) -> None:
        start, step = int(now() * codec.rate), int(_FRAME_SECONDS * codec.rate)
        self._unpadded = False
        self._left = deque(
            Packet(codec.payload_type, 0, (start + index * step) % 2**32, _SSRC, payload, not index)
            for index, payload in enumerate(self._codecs.tone(codec, notes))
        )

    def _send(self) -> None:
        if self._unpadded and self._idle_in:
            self._queue(_PADDING, self._idle_in)
        if self._repeated and not self._left:
            self._queue(*self._repeated)
            self._audible = len(self._left)
        self._playing = bool(self._left and self._audible)
        if self._left:
            self._audible = max(0, self._audible - 1)
            packet = self._left.popleft()
            packet.sequence = self._sequence = (self._sequence + 1) % 2**16
            self._stream.send(bytes(packet))
            self._timer.start(_FRAME_SECONDS)
