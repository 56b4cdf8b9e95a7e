"""A terminal's RTP and TBCP, on a pair of shared ports."""

import secrets
from collections.abc import Callable
from typing import NamedTuple

from epdt.media.pool import Pair, PortPool
from epdt.media.shared_port import Path
from epdt.media.streams import Deliver, discard
from epdt.net.ports import Address, Port
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.wire import rtp, tbcp
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.offer import Codec, Offer

VOICE_PACKETS = (2000, 500)  # at once, and per second
FLOOR_MESSAGES = (50, 20)


class _Place(NamedTuple):
    """Where a path should lead. Behind NAT, the address is only a guess."""

    address: Address | None = None
    behind_nat: bool = False


class TerminalStream:
    def __init__(
        self,
        pool: PortPool,
        host: str,
        preferred: int,
        on_floor: Callable[[int, tbcp.Message], None],
        on_latch: Callable[[], None],
    ) -> None:
        """`host` is where the terminal's signalling comes from."""
        self.on_voice: Deliver = discard
        self._pool = pool
        self._host = host
        self._on_floor = on_floor
        self._preferred = preferred
        self._pair = next(pool.pairs_from(preferred))
        self._voice = Path(self._voice_arrived, _is_media, on_latch)
        self._floor = Path(self._floor_arrived, self._is_floor_control, on_latch)
        self._places = (_Place(), _Place())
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
        return self._pool.interface.seen_by(self._host), self._pair.voice.port.address[1]

    @property
    def batch(self) -> tuple[Port, int, Address] | None:
        if self._listening and self._voice.remote:
            return self._pair.voice.port, self._payload_type, self._voice.remote
        return None

    def reserve(self, *, behind_nat: bool) -> None:
        """Choose ports for an offer of ours, before the terminal has said where it is."""
        self._settle(_Place(None, behind_nat), _Place(None, behind_nat))

    def connect(self, offer: Offer, codec: Codec) -> None:
        """Take the terminal's SDP. `local` changes if these ports cannot tell it from another."""
        payload_type = offer.matching(codec).payload_type
        rtcp_port = (offer.port + 1) % 0x10000
        self._settle(
            self._place(offer.host, offer.port),
            self._place(offer.floor_host or offer.host, offer.floor_port or rtcp_port),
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
        if self._floor.remote:
            self._pair.floor.port.send(message.encode(self._ssrc), self._floor.remote)

    def close(self) -> None:
        if self._on_floor is _ignore:
            return
        self._detach()
        self._voice.close()
        self._floor.close()
        self.on_voice, self._on_floor = discard, _ignore

    def _detach(self) -> None:
        self._pair.voice.detach(self._voice, self._host)
        self._pair.floor.detach(self._floor, self._host)

    def _place(self, host: str, port: int) -> _Place:
        if self._pool.may_send_to(host, self._host):
            return _Place((host, port))
        return _Place((self._host, port), behind_nat=True)

    def _settle(self, voice: _Place, floor: _Place) -> None:
        if (voice, floor) == self._places:
            return
        places = (
            _unless_latched(voice, self._places[0], self._voice),
            _unless_latched(floor, self._places[1], self._floor),
        )
        pairs = (self._pair, *self._pool.pairs_from(self._preferred))
        pair = next((pair for pair in pairs if self._fits(pair, places)), None)
        if pair is None:
            why = f"every media port has a leg from {self._host} that is just like this one"
            raise Refusal(503, Cause.NO_RESOURCES, f"{why}: raise media.pairs")
        self._detach()
        self._pair, self._places = pair, (voice, floor)
        for port, path, place in zip(pair, (self._voice, self._floor), places, strict=True):
            if place.behind_nat:
                port.await_latch(path, self._host, place.address)
            elif place.address:
                port.attach(path, place.address)

    def _fits(self, pair: Pair, places: tuple[_Place, ...]) -> bool:
        return all(
            port.has_room_for(None if place.behind_nat else place.address, self._host, path)
            for port, path, place in zip(pair, (self._voice, self._floor), places, strict=True)
        )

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
                self._floor_arrived(data)
                return
            try:
                data = bytes(rtp.Packet.parse(data))
            except Malformed:
                self._pool.dropped("malformed_rtp")
                return
        if len(data) > rtp.MAX_BYTES:
            self._pool.dropped("oversized_rtp")
        elif len(data) == rtp.HEADER_BYTES:
            return  # a keep-alive
        elif data[1] & 0x7F != self._payload_type:
            self._pool.dropped("wrong_payload_type")
        elif not self._voice_allowance.take(now()):
            self._pool.dropped("too_much_voice")
        else:
            self.on_voice(data, self._frame_seconds)

    def _floor_arrived(self, data: bytes) -> None:
        if rtp.is_keepalive(data):
            return
        try:
            messages = tbcp.parse(data)
        except Malformed:
            self._pool.dropped("malformed_tbcp")
            return
        for ssrc, message in messages:
            if self._floor_allowance.take(now()):
                self._on_floor(ssrc, message)
            else:
                self._pool.dropped("too_many_floor_messages")


def _unless_latched(place: _Place, before: _Place, path: Path) -> _Place:
    """A terminal's first packet may overtake its answer."""
    early = place.behind_nat and before == _Place(None, behind_nat=True) and path.remote
    return _Place(path.remote) if early else place


def _ignore(ssrc: int, message: tbcp.Message) -> None:
    pass


def _is_media(data: bytes) -> bool:
    return rtp.is_keepalive(data) or (len(data) >= rtp.HEADER_BYTES and data[0] >> 6 == 2)
