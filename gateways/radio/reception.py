"""One radio's burst on its way into the call: asked for, held until granted, and released."""

import asyncio
import secrets

from epdt.calls.events import Decision, Denied, Granted, Idle, Queued, Revoked, Taken
from epdt.media.codecs.catalogue import Codecs
from epdt.media.codecs.coder import RATE, Pcm
from epdt.media.pre_roll import PreRoll
from epdt.net.timer import Timer, now
from epdt.wire.causes import Cause
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet
from gateways.radio.legs import LINE_CODEC, AirLeg
from gateways.radio.line import FRAME_MS, FRAME_SECONDS

_HELD_WHILE_QUEUED = 1.0  # seconds
_TAIL_SECONDS = 0.1  # the audio line lags behind the serial port
_VERDICT_SECONDS = 3.0  # for a burst that is over before the floor has answered


class Reception:
    def __init__(self, number: Number, codecs: Codecs, *, stays: bool) -> None:
        """A leg that `stays` is left in the call afterwards."""
        self.number = number
        self.ssrc = secrets.randbits(31) + 1
        self.leg: AirLeg | None = None
        self.granted = False
        self.is_over = False
        self._stays = stays
        self._encoder = codecs.encoder(LINE_CODEC, FRAME_MS)
        self._timestamp = round(now() * RATE)
        self._frames = 0
        self._last_sent: int | None = None
        self._queued = self._complete = False
        self._pre_roll = PreRoll(_HELD_WHILE_QUEUED, self._send)
        self._pre_roll.keep(from_now=True)
        self._timer = Timer(self._expired)

    def hear(self, frame: Pcm) -> bool:
        """Whether it still takes sound."""
        if self.is_over or self._complete:
            return False
        timestamp = (self._timestamp + self._frames * self._encoder.samples) & 0xFFFFFFFF
        payload, sequence = self._encoder.encode(frame), self._frames & 0xFFFF
        kind, first = LINE_CODEC.payload_type, self._frames == 0
        self._frames += 1
        self._pre_roll.put(LINE_CODEC, Packet(kind, sequence, timestamp, self.ssrc, payload, first))
        return True

    def told(self, decision: Decision) -> None:
        match decision:
            case Granted() if not self.granted:
                self.granted = True
                self._pre_roll.flow()
                if self._complete:
                    asyncio.get_running_loop().call_soon(self._finish)
            case Queued(position=position) if position and not self._queued:
                self._queued = True
                self._pre_roll.stop()
            case Denied(reason=denial):
                self._soon(f"denied: {denial.name.lower()}")
            case Revoked(reason=revocation):
                self._soon(f"revoked: {revocation.name.lower()}")
            case Idle() if self.granted:
                self._soon("the floor has been taken back")
            case Taken(talker) if self.granted and talker.number != self.number:
                self._soon("the floor has been taken back")

    def ended(self) -> None:
        """The radio has let go. What it has said still leaves."""
        if not (self.is_over or self._complete or self._timer.running):
            self._timer.start(_TAIL_SECONDS)

    def close(self, lost: str | None = None) -> None:
        """Give up the floor, or the wish for it, now. `lost` is why not all was heard."""
        if self.is_over:
            return
        self.is_over = True
        self._timer.close()
        self._pre_roll.close()
        leg, self.leg = self.leg, None
        if lost and leg:
            leg.call.log.info("radio not heard", number=self.number, why=lost)
        if leg and leg.call.legs.get(self.number) is leg:
            leg.call.release(leg, self.number, self._last_sent)
            if not self._stays:
                leg.call.remove(leg, Cause.NORMAL)

    def _soon(self, lost: str) -> None:
        """The call is in the middle of telling its legs, and must finish that first."""
        asyncio.get_running_loop().call_soon(self.close, lost)

    def _expired(self) -> None:
        if self._complete:
            self.close("the floor did not answer")
            return
        self._complete = True
        if self.granted:
            self._finish()
        elif self._queued:
            self.close("someone else had the floor")
        else:
            self._timer.start(_VERDICT_SECONDS)

    def _finish(self) -> None:
        if not self.is_over:
            self._timer.stop()
            self._pre_roll.finish(self.close)

    def _send(self, codec: Codec, packet: Packet, waited: float) -> None:
        if self.leg:
            self._last_sent = packet.sequence
            self.leg.stream.on_voice(bytes(packet), waited + FRAME_SECONDS)
