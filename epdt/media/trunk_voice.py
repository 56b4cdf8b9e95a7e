"""Voice on trunks. All calls share one port, and a channel number in each packet names the leg."""

from __future__ import annotations

import secrets
from collections.abc import Callable

from epdt.media.streams import Deliver, discard
from epdt.net.ports import Address, Dropped, Interface
from epdt.wire import rtp
from epdt.wire.errors import Malformed


class TrunkVoice:
    def __init__(self, interface: Interface, port: int, dropped: Dropped) -> None:
        self.port = interface.open(port, self._receive, "trunk.voice_port")
        self.streams: dict[int, TrunkStream] = {}
        self._dropped = dropped

    def open(self, host: str, delay: Callable[[], float]) -> TrunkStream:
        """`delay` gives the link's present one-way delay."""
        while (channel := secrets.randbits(32)) in self.streams:
            pass
        self.streams[channel] = TrunkStream(self, channel, host, delay)
        return self.streams[channel]

    def close(self) -> None:
        self.port.close()

    def _receive(self, data: bytes, source: Address) -> None:
        try:
            packet, channel, age_ms = rtp.from_trunk(data)
        except Malformed:
            self._dropped("malformed_rtp")
            return
        stream = self.streams.get(channel)
        if stream is None or not stream.receive(packet, age_ms / 1000, source):
            self._dropped("unknown_media_source")


class TrunkStream:
    batch = None

    def __init__(
        self, voice: TrunkVoice, channel: int, host: str, delay: Callable[[], float]
    ) -> None:
        self.on_voice: Deliver = discard
        self.channel = channel
        self._voice = voice
        self._host = host
        self._delay = delay
        self._remote: Address | None = None
        self._remote_channel = 0
        self._payload_type = 0

    @property
    def local_port(self) -> int:
        return self._voice.port.address[1]

    def connect(self, port: int, channel: int, payload_type: int) -> None:
        """The host is always the link's own, whatever the SDP says."""
        self._remote = (self._host, port)
        self._remote_channel = channel
        self._payload_type = payload_type

    def send(self, packet: bytes, age: float) -> None:
        if self._remote:
            packet = rtp.retyped(packet, self._payload_type)
            data = rtp.to_trunk(packet, self._remote_channel, round(age * 1000))
            self._voice.port.send(data, self._remote)

    def receive(self, packet: bytes, age: float, source: Address) -> bool:
        if source != self._remote:
            return False
        self.on_voice(packet, age + self._delay())
        return True

    def close(self) -> None:
        self._voice.streams.pop(self.channel, None)
