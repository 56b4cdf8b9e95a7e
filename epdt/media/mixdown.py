"""Both sides of a full-duplex call as one stream, for a third who listens."""

import secrets
from contextlib import suppress

from epdt.media.codecs.catalogue import Codecs
from epdt.media.codecs.coder import MAX_PACKET_SAMPLES, RATE, SAMPLE_BYTES, Decoder, Pcm
from epdt.media.streams import Deliver
from epdt.net.timer import Timer, now
from epdt.wire.errors import Malformed
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet

_PTIME = 20
_JITTER_SECONDS = 0.03  # waited for, before the first packet after a silence
_MAX_VOICES = 4  # two, and their old selves after a change of SSRC
_MAX_HELD = MAX_PACKET_SAMPLES * SAMPLE_BYTES


class _Voice:
    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder
        self.held: Pcm = b""

    def take(self, size: int) -> Pcm:
        pcm, self.held = self.held[:size], self.held[size:]
        return pcm.ljust(size, b"\0")


class Mixdown:
    def __init__(self, codecs: Codecs, codec: Codec, deliver: Deliver) -> None:
        self._codecs = codecs
        self._codec = codec
        self._deliver = deliver
        self._encoder = codecs.encoder(codec, _PTIME)
        self._voices: dict[int, _Voice] = {}  # by SSRC
        self._ssrc, self._sequence = secrets.randbits(32), 0
        self._due = 0.0
        self._resuming = True
        self._timer = Timer(self._send)

    def feed(self, packet: bytes, age: float) -> None:
        with suppress(Malformed):
            parsed = Packet.parse(packet)
            voice = self._voices.pop(parsed.ssrc, None) or _Voice(self._codecs.decoder(self._codec))
            self._voices[parsed.ssrc] = voice
            if len(self._voices) > _MAX_VOICES:
                del self._voices[next(iter(self._voices))]
            voice.held = (voice.held + voice.decoder.decode(parsed.payload))[-_MAX_HELD:]
        if not self._timer.running:
            self._due, self._resuming = now() + _JITTER_SECONDS, True
            self._timer.start(_JITTER_SECONDS)

    def close(self) -> None:
        self._timer.close()

    def _send(self) -> None:
        import numpy as np  # slow to load

        size = self._encoder.samples * SAMPLE_BYTES
        sounds = [voice.take(size) for voice in self._voices.values() if voice.held]
        if not sounds:
            return
        total = np.sum([np.frombuffer(pcm, np.int16) for pcm in sounds], axis=0, dtype=np.int32)
        timestamp = round(self._due * self._codec.rate) & 0xFFFFFFFF
        self._due += self._encoder.samples / RATE
        self._timer.start(self._due - now())
        with suppress(Malformed):
            payload = self._encoder.encode(total.clip(-32768, 32767).astype(np.int16).tobytes())
            self._sequence = (self._sequence + 1) & 0xFFFF
            kind, marker, self._resuming = self._codec.payload_type, self._resuming, False
            packet = Packet(kind, self._sequence, timestamp, self._ssrc, payload, marker)
            self._deliver(bytes(packet), _JITTER_SECONDS)
