"""Voice on trunks. All calls share one port, and a channel number in each packet names the leg."""

from __future__ import annotations

import secrets
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from epdt.media.relay import CATCH_UP_SECONDS
from epdt.media.streams import Deliver, discard
from epdt.net.ports import Address, Dropped, Interface
from epdt.net.timer import now
from epdt.wire import rtp
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed

MAX_EARLY_PACKETS = 512


class _Early(NamedTuple):
    """Voice that has overtaken the INVITE or the 200 of its leg."""

    arrived: float
    channel: int
    packet: bytes
    age: float
    source: Address


class TrunkVoice:
    def __init__(self, interface: Interface, port: int, dropped: Dropped) -> None:
        self.port = interface.open(port, self._receive, "trunk.voice_port")
        self.hosts: set[str] = set()  # the peers'
        self.streams: dict[int, TrunkStream] = {}
        self._dropped = dropped
        self._early: deque[_Early] = deque(maxlen=MAX_EARLY_PACKETS)

    def take_early(self, channel: int) -> list[_Early]:
        oldest = now() - CATCH_UP_SECONDS
        while self._early and self._early[0].arrived < oldest:
            self._early.popleft()
        ours = [early for early in self._early if early.channel == channel]
        for early in ours:
            self._early.remove(early)
        return ours

    def close(self) -> None:
        self.port.close()

    def _receive(self, data: bytes, source: Address) -> None:
        try:
            packet, channel, age_ms = rtp.from_trunk(data)
        except Malformed:
            self._dropped("malformed_rtp")
            return
        stream = self.streams.get(channel)
        if stream and stream.receive(packet, age_ms / 1000, source):
            return
        if source[0] in self.hosts and len(packet) <= rtp.MAX_BYTES:
            self._early.append(_Early(now(), channel, packet, age_ms / 1000, source))
        else:
            self._dropped("unknown_media_source")


class TrunkStream:
    batch = None

    def __init__(self, voice: TrunkVoice, host: str, delay: Callable[[], float]) -> None:
        """`delay` gives the link's present one-way delay."""
        self.on_voice: Deliver = discard
        self.channel = 0
        self._voice = voice
        self._host = host
        self._delay = delay
        self._remote: Address | None = None
        self._payload_type = 0

    @property
    def local_port(self) -> int:
        return self._voice.port.address[1]

    def listen(self, offered: int | None) -> None:
        """The end that invites picks the channel, and it serves both directions."""
        streams = self._voice.streams
        if offered in streams:
            raise Refusal(500, Cause.NO_RESOURCES, "that channel is in use here")
        while offered is None or offered in streams:
            offered = secrets.randbits(32)
        self.channel = offered
        streams[offered] = self

    def connect(self, port: int, payload_type: int) -> None:
        """The host is always the link's own, whatever the SDP says."""
        self._remote = (self._host, port)
        self._payload_type = payload_type

    def catch_up(self) -> None:
        for early in self._voice.take_early(self.channel):
            self.receive(early.packet, early.age + now() - early.arrived, early.source)

    def send(self, packet: bytes, age: float) -> None:
        if self._remote:
            packet = rtp.retyped(packet, self._payload_type)
            data = rtp.to_trunk(packet, self.channel, round(age * 1000))
            self._voice.port.send(data, self._remote)

    def receive(self, packet: bytes, age: float, source: Address) -> bool:
        if source != self._remote:
            return False
        self.on_voice(packet, age + self._delay())
        return True

    def close(self) -> None:
        self.on_voice = discard
        if self._voice.streams.get(self.channel) is self:
            del self._voice.streams[self.channel]
