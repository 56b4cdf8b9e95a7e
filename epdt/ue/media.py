"""A terminal's two UDP ports for one call: RTP, and TBCP on the next."""

from collections.abc import Callable

from epdt.net.ports import Address, Interface, Port
from epdt.net.timer import Timer
from epdt.ue.errors import TerminalError
from epdt.wire import rtp, tbcp
from epdt.wire.errors import Malformed, SetupError
from epdt.wire.offer import Offer
from epdt.wire.rtp import Packet

_KEEPALIVE_SECONDS = (0.1, 0.4, 1.0, 15.0)  # quick at first, in case one is lost
_TRIES = 100

Ear = Callable[[Interface], Port]  # opens a voice port that does its own listening


class Media:
    """Media goes to the host that signalling goes to, whatever address the SDP names."""

    def __init__(
        self,
        interface: Interface,
        center: str,
        on_voice: Callable[[Packet], None],
        on_floor: Callable[[tbcp.Message], None],
        ear: Ear | None,
    ) -> None:
        self._center = center
        self._on_voice = on_voice
        self._on_floor = on_floor
        self._voice, self._floor = self._open_pair(interface, ear)
        self._voice_to: Address | None = None
        self._floor_to: Address | None = None
        self._keepalive: tuple[int, int] = (0, 0)  # payload type and SSRC
        self._keepalives = 0
        self._timer = Timer(self._keep_alive)

    @property
    def port(self) -> int:
        return self._voice.address[1]

    def connect(self, theirs: Offer) -> None:
        self._voice_to = (self._center, theirs.port)
        self._floor_to = (self._center, theirs.floor_port or (theirs.port + 1) % 0x10000)

    def hold_nat_open(self, payload_type: int, ssrc: int) -> None:
        self._keepalive, self._keepalives = (payload_type, ssrc), 0
        self._keep_alive()

    def send_voice(self, packet: Packet) -> None:
        if self._voice_to:
            self._voice.send(bytes(packet), self._voice_to)

    def send_floor(self, message: tbcp.Message, ssrc: int) -> None:
        if self._floor_to:
            self._floor.send(message.encode(ssrc), self._floor_to)

    def close(self) -> None:
        self._timer.close()
        self._voice.close()
        self._floor.close()

    def _keep_alive(self) -> None:
        payload_type, ssrc = self._keepalive
        self.send_voice(Packet(payload_type, 0, 0, ssrc, b""))
        self.send_floor(tbcp.QueueStatusRequest(), ssrc)
        self._timer.start(_KEEPALIVE_SECONDS[min(self._keepalives, len(_KEEPALIVE_SECONDS) - 1)])
        self._keepalives += 1

    def _open_pair(self, interface: Interface, ear: Ear | None) -> tuple[Port, Port]:
        for _ in range(_TRIES):
            voice = ear(interface) if ear else interface.open(0, self._voice_arrived, "RTP")
            if voice.address[1] % 2 == 0:
                try:
                    return voice, interface.open(voice.address[1] + 1, self._floor_arrived, "TBCP")
                except SetupError:
                    pass
            voice.close()
        raise TerminalError("no pair of UDP ports is free")

    def _expected(self, source: Address, peer: Address | None) -> bool:
        """Media may overtake the answer that says where it comes from."""
        return source == peer if peer else source[0] == self._center

    def _voice_arrived(self, data: bytes, source: Address) -> None:
        if self._expected(source, self._voice_to) and not rtp.is_rtcp(data):
            try:
                packet = Packet.parse(data)
            except Malformed:
                return
            self._on_voice(packet)

    def _floor_arrived(self, data: bytes, source: Address) -> None:
        try:
            messages = tbcp.parse(data) if self._expected(source, self._floor_to) else []
        except Malformed:
            return
        for _, message in messages:
            self._on_floor(message)
