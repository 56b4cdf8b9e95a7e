"""WebRTC with one page: the mix goes down, and the microphone and the key come up."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import Any

import av
import numpy as np
from aiortc import (
    MediaStreamTrack,
    RTCBundlePolicy,
    RTCConfiguration,
    RTCDataChannel,
    RTCPeerConnection,
    RTCRtpSender,
    RTCSessionDescription,
)
from aiortc.mediastreams import MediaStreamError

from dispatch_console.voice import ice
from dispatch_console.voice.errors import VoiceError
from dispatch_console.voice.headset import Headset
from dispatch_console.voice.mixer import FRAME_MS, FRAME_SAMPLES, Mixer
from epdt.media.codecs import opus
from epdt.media.codecs.coder import RATE
from epdt.media.codecs.resampling import Down
from epdt.net.rate import Allowance
from epdt.net.timer import now

MAX_OFFER = 20_000  # characters

_CONNECT_SECONDS = 10
_MAX_BEHIND = 0.2  # s. After a longer stall the mix goes on from now, and does not rush.
_OPUS_RATE = 48000
_PRESSES = (20, 10)  # at once, and per second
_KEY = re.compile(r"(down|up) ([0-9]{1,9}) ?([0-9]{0,16})")


class _Mix(MediaStreamTrack):
    """Coded here in narrowband mono, for a fraction of the work of aiortc's 48 kHz stereo."""

    kind = "audio"

    def __init__(self, mixer: Mixer) -> None:
        super().__init__()
        self._mixer = mixer
        self._encoder = opus.Encoder(FRAME_MS)
        self._start: float | None = None
        self._frames = 0

    async def recv(self) -> "av.Packet[Any]":
        if self.readyState != "live":
            raise MediaStreamError
        if self._start is None:
            self._start = now()
            self._mixer.clear()
        self._frames += 1
        behind = now() - self._start - self._frames * FRAME_MS / 1000
        if behind > _MAX_BEHIND:
            self._frames += int(behind * 1000 / FRAME_MS)
        await asyncio.sleep(max(0.0, -behind))
        packet: av.Packet[Any] = av.Packet(self._encoder.encode(self._mixer.mix()))
        packet.pts, packet.time_base = self._frames * FRAME_SAMPLES, Fraction(1, RATE)
        return packet


class Peer:
    """It serves one offer. A page that reconnects is given a new one."""

    def __init__(self, headset: Headset) -> None:
        self._headset = headset
        configuration = RTCConfiguration(iceServers=[], bundlePolicy=RTCBundlePolicy.MAX_BUNDLE)
        self._connection = RTCPeerConnection(configuration)
        self._connection.on("connectionstatechange", self._state_changed)
        self._connection.on("datachannel", self._channel_opened)
        self._over = asyncio.Event()
        self._presses = Allowance(*_PRESSES)
        self._press = ""
        self._serving: asyncio.Task[None] | None = None

    async def answer(self, offer: str, page_host: str, reached_at: str) -> str:
        """Raises VoiceError."""
        sections = re.findall(r"^m=(\w+)", offer, re.M) if len(offer) <= MAX_OFFER else []
        if sections != ["audio", "application"]:
            raise _unusable("it must have one audio stream and one data channel")
        audio = self._connection.addTransceiver(_Mix(self._headset.mixer))
        codecs = RTCRtpSender.getCapabilities("audio").codecs
        audio.setCodecPreferences([codec for codec in codecs if codec.mimeType == "audio/opus"])
        settings = self._headset.desks.settings
        host, announced = ice.addresses(settings, page_host, reached_at)
        transport = audio.sender.transport
        await ice.use_port(transport.transport, ice.free_port(settings, host), announced)
        with _blaming_the_offer():
            theirs = RTCSessionDescription(ice.without_candidates(offer), "offer")
            await self._connection.setRemoteDescription(theirs)
        data = self._connection.sctp
        # A second transport would gather ports of its own, outside the range.
        bundled = data and data.transport is audio.sender.transport is transport
        if audio.stopped or not bundled:
            raise _unusable("it must have Opus, bundled with the data channel")
        with _blaming_the_offer():
            await self._connection.setLocalDescription()
        self._serving = asyncio.create_task(self._serve(audio.receiver.track))
        peers = self._headset.desks.peers
        peers.add(self.close)
        self._serving.add_done_callback(lambda task: peers.discard(self.close))
        return self._connection.localDescription.sdp

    async def close(self) -> None:
        self._over.set()
        if self._serving:
            await asyncio.shield(self._serving)
        else:
            await self._connection.close()

    async def _serve(self, microphone: MediaStreamTrack | None) -> None:
        draining = asyncio.create_task(self._drain(microphone)) if microphone else None
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._over.wait(), _CONNECT_SECONDS)
            if self._connection.connectionState == "connected":
                await self._over.wait()
            elif not self._over.is_set():
                self._headset.cannot_connect(_unreachable(self._connection.localDescription.sdp))
        finally:
            self._over.set()
            self._headset.connected = False
            self._headset.key.reset()
            if draining:
                draining.cancel()
            await self._connection.close()

    async def _drain(self, microphone: MediaStreamTrack) -> None:
        """aiortc keeps every frame that nobody reads."""
        down = Down(_OPUS_RATE // RATE)
        with suppress(MediaStreamError):
            while True:
                frame = await microphone.recv()
                if self._headset.wants_sound and isinstance(frame, av.AudioFrame):
                    left = frame.to_ndarray().reshape(frame.samples, -1)[:, 0]
                    self._headset.speak(down.convert(np.ascontiguousarray(left).tobytes()))

    def _state_changed(self) -> None:
        state = self._connection.connectionState
        if state in ("failed", "closed"):
            self._over.set()
        elif state == "connected" and not self._over.is_set():
            self._headset.connected, self._headset.link_trouble = True, None
            self._headset.refresh()

    def _channel_opened(self, channel: RTCDataChannel) -> None:
        channel.on("message", self._key_moved)
        channel.on("close", self._over.set)

    def _key_moved(self, message: str | bytes) -> None:
        found = _KEY.fullmatch(message) if isinstance(message, str) else None
        if found is None or self._over.is_set():
            return
        way, press, target = found.groups()
        if way == "up":
            self._headset.key.up(int(press))
        elif press == self._press or self._presses.take(now()):
            self._press = press
            self._headset.key.down(int(press), target)


@contextmanager
def _blaming_the_offer() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # noqa: BLE001  # aiortc's SDP parser raises all kinds
        raise _unusable(repr(error)[:200]) from None


def _unusable(why: str) -> VoiceError:
    return VoiceError(
        f"The browser's voice offer is unusable: {why}", f"浏览器的语音协商无效（{why}）"
    )


def _unreachable(answer: str) -> VoiceError:
    found = re.search(r"a=candidate:\S+ 1 udp \d+ (\S+) (\d+)", answer)
    where = f"{found[1]}:{found[2]}" if found else "?"
    return VoiceError(
        f"The browser cannot reach the console's voice port, UDP {where}. Check the firewall and "
        "the setting advertise",
        f"浏览器无法连接调度台的语音端口 UDP {where}。请检查防火墙和设置 advertise",
    )
