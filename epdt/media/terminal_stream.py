"""A terminal's RTP and TBCP, on a pair of shared ports."""

import secrets
from collections.abc import Callable

from epdt.media.placement import Placement
from epdt.media.pool import VOICE_PACKETS, PortPool
from epdt.media.shared_port import Path
from epdt.media.streams import Deliver, discard
from epdt.net.ports import ANY, Address, Port
from epdt.net.rate import Allowance
from epdt.net.tap import Tap
from epdt.net.timer import now
from epdt.wire import rtp, tbcp
from epdt.wire.errors import Malformed
from epdt.wire.offer import Codec, Offer

FLOOR_MESSAGES = (50, 20)  # at once, and per second


class TerminalStream:
    def __init__(
        self,
        pool: PortPool,
        host: str,
        preferred: int,
        on_floor: Callable[[int, tbcp.Message], None],
        on_latch: Callable[[], None],
        tap: Tap,
    ) -> None:
        """`host` is where the terminal's signalling comes from."""
        self.on_voice: Deliver = discard
        self.leg = ""  # as the trace knows it
        self._tap = tap
        self._pool = pool
        self._on_floor = on_floor
        self._voice = Path(self._voice_arrived, self._is_media, on_latch)
        self._floor = Path(self._floor_arrived, self._is_floor_control, on_latch)
        self._placement = Placement(pool, host, preferred, self._voice, self._floor, phone=False)
        self._ssrc = secrets.randbits(32)
        self._voice_allowance = Allowance(*VOICE_PACKETS)
        self._floor_allowance = Allowance(*FLOOR_MESSAGES)
        self._payload_type = -1
        self._frame_seconds = 0.0
        self._listening = False
        self._rtcp_elsewhere = False

    @property
    def local(self) -> Address:
        """Our voice address for SDP. TBCP is on the next port."""
        return self._placement.local

    @property
    def batch(self) -> tuple[Port, int, Address] | None:
        if self._listening and self._voice.remote:
            return self._placement.pair.voice.port, self._payload_type, self._voice.remote
        return None

    def reserve(self, *, behind_nat: bool) -> None:
        """Choose ports for an offer of ours, before the terminal has said where it is."""
        self._placement.reserve(behind_nat=behind_nat)

    def connect(self, offer: Offer, codec: Codec) -> None:
        """Take the terminal's SDP. `local` changes if these ports cannot tell it from another."""
        payload_type = offer.matching(codec).payload_type
        rtcp_port = (offer.port + 1) % 0x10000
        place = self._placement.place
        self._placement.settle(
            place(offer.host, offer.port),
            place(offer.floor_host or offer.host, offer.floor_port or rtcp_port),
        )
        self._payload_type = payload_type
        self._frame_seconds = offer.ptime / 1000
        self._listening = offer.direction in ("sendrecv", "recvonly")
        self._rtcp_elsewhere = offer.floor_port not in (None, rtcp_port)

    def send(self, packet: bytes, age: float) -> None:
        if batch := self.batch:
            port, payload_type, remote = batch
            port.send(rtp.retyped(packet, payload_type), remote)

    def send_floor(self, message: tbcp.Message) -> None:
        if remote := self._floor.remote:
            port, data = self._placement.pair.floor.port, message.encode(self._ssrc)
            self._tap.signalling.keep("TBCP", True, port.address, remote, data, self.leg)
            port.send(data, remote)

    def close(self) -> None:
        if self._on_floor is _ignore:
            return
        self._placement.close()
        self.on_voice, self._on_floor = discard, _ignore

    def _is_media(self, data: bytes) -> bool:
        """RTCP has the voice's SSRC, but must not draw the voice away to its own port."""
        if rtp.is_rtcp(data):
            return len(data) >= rtp.HEADER_BYTES and self._voice.last is None
        return rtp.is_keepalive(data) or rtp.source_of(data) is not None

    def _is_floor_control(self, data: bytes) -> bool:
        """Reports from a separate RTCP port must not take the place of the TBCP port."""
        if rtp.is_rtcp(data):
            return not self._rtcp_elsewhere or b"PoC1" in data
        return rtp.is_keepalive(data)

    def _voice_arrived(self, data: bytes) -> None:
        if len(data) < rtp.HEADER_BYTES or data[0] != rtp.PLAIN or data[1] != self._payload_type:
            if rtp.is_keepalive(data):
                return
            if rtp.is_rtcp(data):
                self._floor_arrived(data, with_voice=True)
                return
            try:
                data = bytes(rtp.Packet.parse(data))
            except Malformed:
                self._pool.dropped("malformed_rtp")
                return
        if len(data) > rtp.MAX_BYTES:
            self._pool.dropped("oversized_rtp")
        elif len(data) == rtp.HEADER_BYTES:
            self._voice.last = self._voice.last or data  # a keep-alive
        elif data[1] & 0x7F != self._payload_type:
            self._pool.dropped("wrong_payload_type")
        elif not self._voice_allowance.take(now()):
            self._pool.dropped("too_much_voice")
        else:
            self._voice.last = data
            self.on_voice(data, self._frame_seconds)

    def _floor_arrived(self, data: bytes, *, with_voice: bool = False) -> None:
        if rtp.is_keepalive(data):
            return
        pair = self._placement.pair
        shared, path = (pair.voice, self._voice) if with_voice else (pair.floor, self._floor)
        local, remote = shared.port.address, path.remote or (ANY, 0)
        try:
            messages = tbcp.parse(data)
        except Malformed:
            self._pool.dropped("malformed_tbcp")
            self._tap.refused("TBCP", local, remote, data, self.leg)
            return
        self._floor.last = data
        for place, (ssrc, message) in enumerate(messages):
            if self._floor_allowance.take(now()):
                if not place:
                    self._tap.signalling.keep("TBCP", False, local, remote, data, self.leg)
                self._on_floor(ssrc, message)
            else:
                self._pool.dropped("too_many_floor_messages")


def _ignore(ssrc: int, message: tbcp.Message) -> None:
    pass
