"""One of the calls that a desk is in."""

from contextlib import suppress
from typing import Protocol

from epdt.media.codecs.catalogue import Codecs
from epdt.media.codecs.coder import RATE, Decoder, Pcm
from epdt.media.codecs.sound import continuation
from epdt.media.reorder import Reorder
from epdt.net.timer import Timer
from epdt.ue import call
from epdt.wire import tbcp
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause
from epdt.wire.errors import Malformed
from epdt.wire.offer import Codec
from epdt.wire.priority import CallPriority
from epdt.wire.rtp import Packet

BREAK_IN_SECONDS = 3.5  # for the key to be pressed: just under T1, which would take the floor back

_MAX_CONCEALED = 3  # packets
_FADE = RATE * 60 // 1000

# The top of the SSRC marks voice that has been through a patch. Every node passes it on.
_PATCHED, _MARK_BITS = 0xED7A_7000, 0xFFFF_F000


def is_patched(packet: Packet) -> bool:
    return packet.ssrc & _MARK_BITS == _PATCHED


class Owner(Protocol):
    codecs: Codecs

    def line_changed(self, line: "Line") -> None: ...

    def voice_arrived(self, line: "Line", packet: Packet) -> None: ...


class Line(call.BaseCall):
    _CROSSING_SECONDS = 0.5  # an operator who gives up waiting may break in straight away

    def __init__(
        self,
        carrier: call.Line,
        target: str,
        owner: Owner,
        *,
        incoming: bool,
        wants_floor: bool = False,
    ) -> None:
        super().__init__(carrier, target, _ignore, wants_floor=wants_floor)
        self.target = target
        self.incoming = incoming
        self.dialled_as = CallPriority.NORMAL
        self._owner = owner
        self._reorder = Reorder(lambda packet, age: owner.voice_arrived(self, packet), _ignore)
        self._decoding: tuple[Decoder, Packet, Pcm] | None = None  # with the last that it did
        self._unasked = Timer(self.give_back)

    @property
    def payload(self) -> Codec:
        return self._codec

    @property
    def encrypted(self) -> bool:
        return self._e2ee

    @property
    def audible(self) -> bool:
        """A call that is still being dialled has no codec yet, and is taken to be."""
        return not self._e2ee and (not self.codec or self._codec in self._owner.codecs)

    @property
    def ptime(self) -> int:
        return round(self._frame_seconds * 1000)

    @property
    def summary(self) -> tuple[object, ...]:
        """All that a page may show of it."""
        terms = (self.target, self.id, self.kind, self.priority, self.incoming, self.audible)
        return (*terms, self.ringing, self.has_floor, self.queue_position, self.talker)

    async def request_floor(self, priority: int | None = None) -> None:
        self._unasked.stop()
        await super().request_floor(priority)

    def give_back(self) -> None:
        """Let go of a floor that nobody here is waiting to use."""
        if self.has_floor and not self._floorless:
            self._give_up()

    def describe(self, kind: CallKind, priority: CallPriority) -> None:
        """What is being dialled, until the Center has answered."""
        self.kind, self.priority, self.dialled_as = kind.value, priority.name.lower(), priority
        self.ringing = kind is not CallKind.GROUP

    def say(self, payload: bytes, position: int, *, first: bool, patched: bool) -> None:
        """`position` is in samples at 8 kHz."""
        ssrc = _PATCHED | self._ssrc & ~_MARK_BITS if patched else self._ssrc
        self._send_voice(payload, position * self._codec.rate // RATE, ssrc, first=first)

    def sound_of(self, packet: Packet) -> Pcm:
        """With something to stand for the packets that were lost just before it."""
        stand_in = b""
        if self._decoding and self._decoding[1].ssrc == packet.ssrc:
            decoder, last, pcm = self._decoding
            if 0 < (lost := (packet.sequence - last.sequence - 1) % 2**16) <= _MAX_CONCEALED:
                stand_in = continuation(pcm, lost * len(pcm) // 2, _FADE)
        else:
            decoder = self._owner.codecs.decoder(self._codec)
        with suppress(Malformed):
            self._decoding = (decoder, packet, decoder.decode(packet.payload))
            return stand_in + self._decoding[2]
        return b""

    # What the Center says.

    def _connected(self, call_id: int, caller: str | None, codec: Codec, ptime: int) -> None:
        super()._connected(call_id, caller, codec, ptime)
        self.ringing &= self.incoming
        self._decoding = None

    def _described(self, kind: CallKind, priority: CallPriority) -> None:
        super()._described(kind, priority)
        self._owner.line_changed(self)

    def _granted(self) -> None:
        super()._granted()
        if self.has_floor and not self._wants_floor and not self._unasked.running:
            self._unasked.start(BREAK_IN_SECONDS)

    def _floor_arrived(self, message: tbcp.Message) -> None:
        super()._floor_arrived(message)
        if not self.has_floor:
            self._unasked.stop()
        self._owner.line_changed(self)

    def _give_up(self) -> None:
        super()._give_up()
        self._owner.line_changed(self)

    def _voice_arrived(self, packet: Packet) -> None:
        if self.codec and packet.payload and packet.payload_type == self._codec.payload_type:
            self._reorder.push(packet, 0.0)

    def _ended(self, cause: Cause) -> None:
        if self.ended is None:
            self._reorder.close()
            self._unasked.close()
            super()._ended(cause)
            self._owner.line_changed(self)


def _ignore(text: str) -> None:
    pass
