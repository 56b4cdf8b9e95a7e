"""One talker's voice, in the codecs of those who do not share the talker's."""

from collections.abc import Callable, Mapping

from epdt.media.codecs.catalogue import Codecs, mode_of
from epdt.media.codecs.coder import RATE, SAMPLE_BYTES, SAMPLES_PER_MS, Encoder, Pcm
from epdt.media.reorder import Reorder
from epdt.media.streams import Deliver, discard
from epdt.net.timer import now
from epdt.wire.errors import Malformed
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet

# In samples:
_MIN_GAP = 2 * SAMPLES_PER_MS  # less is a sender's unsteady clock
_MAX_CONCEALED = 60 * SAMPLES_PER_MS
_MAX_LEAD = 10 * RATE  # of a timestamp over our own clock. More is a jump, not a pause.


class _Output:
    """The stream in one target codec."""

    def __init__(self, codec: Codec, encoder: Encoder, dropped: Callable[[str], None]) -> None:
        self.codec = codec
        self.encoder = encoder
        self.deliver: Deliver = discard
        self._dropped = dropped
        self._size = encoder.samples * SAMPLE_BYTES
        self._held = b""
        self._position = 0  # of the first sample held
        self._sequence: int | None = None
        self._ssrc = 0
        self._marker = True

    def write(self, pcm: Pcm, position: int, source: Packet, age: float) -> None:
        if self._sequence is None:
            self._sequence, self._position = source.sequence, position
        self._ssrc = source.ssrc
        self._held += pcm
        while len(self._held) >= self._size:
            self._send(age)

    def pause(self, samples: int, age: float) -> None:
        """A pause that ends within the packet being filled is sent as silence."""
        silence = min(samples, self.room)
        self._held += bytes(silence * SAMPLE_BYTES)
        if len(self._held) == self._size:
            self._send(age)
        self._position += samples - silence
        self._marker |= not self._held

    @property
    def room(self) -> int:
        """The samples that would complete a packet already begun."""
        return -len(self._held) % self._size // SAMPLE_BYTES

    def _send(self, age: float) -> None:
        pcm, self._held = self._held[: self._size], self._held[self._size :]
        timestamp = self._position * self.codec.rate // RATE & 0xFFFFFFFF
        self._position += self.encoder.samples
        try:
            payload = self.encoder.encode(pcm)
        except Malformed:
            self._marker = True
            self._dropped("unencodable_voice")
            return
        sequence, marker = self._sequence or 0, self._marker
        self._sequence, self._marker = (sequence + 1) & 0xFFFF, False
        packet = Packet(self.codec.payload_type, sequence, timestamp, self._ssrc, payload, marker)
        self.deliver(bytes(packet), age)


class Transcoder:
    """One talker's voice: decoded once, and encoded once for each target codec."""

    def __init__(
        self, codecs: Codecs, source: Codec, ptime: int, dropped: Callable[[str], None]
    ) -> None:
        self._codecs = codecs
        self._source = source
        self._ptime = ptime
        self._dropped = dropped
        self._decoder = codecs.decoder(source)
        self._ticks = source.rate // RATE  # of the source's clock, to a sample
        self._reorder = Reorder(self._decode, dropped)
        self._outputs: dict[Codec, _Output] = {}  # replaced whole, as a delivery may call `aim`
        self._closed = False
        self._position = 0  # of the next sample
        # The last packet decoded, its sound, and when it was spoken:
        self._last: Packet | None = None
        self._pcm = b""
        self._spoken = 0.0
        self._age = 0.0

    def aim(self, targets: Mapping[Codec, Deliver]) -> None:
        """Set who is served. The stream of a codec that stays goes on unbroken."""
        outputs = {}
        for codec, deliver in targets.items():
            output = self._outputs.get(codec)
            if output is None:
                output = _Output(codec, self._codecs.encoder(codec, self._ptime), self._dropped)
            elif mode_of(codec) != mode_of(output.codec):
                output.encoder = self._codecs.encoder(codec, self._ptime)
            output.codec, output.deliver = codec, deliver
            outputs[codec] = output
        for codec in self._outputs.keys() - outputs.keys():
            self._outputs[codec].deliver = discard
        self._outputs = outputs

    def feed(self, packet: bytes, age: float) -> None:
        if self._closed:
            return
        try:
            parsed = Packet.parse(packet)
        except Malformed:
            self._dropped("malformed_rtp")
        else:
            self._reorder.push(parsed, age)

    def close(self) -> None:
        """Send what is held, filled with silence."""
        if self._closed:
            return
        self._closed = True
        self._reorder.close()
        for output in self._outputs.values():
            output.pause(output.room, self._age)
        self.aim({})

    def _decode(self, packet: Packet, age: float) -> None:
        last = self._last
        renewed = last is not None and packet.ssrc != last.ssrc
        decoder = self._codecs.decoder(self._source) if renewed else self._decoder
        try:
            pcm = decoder.decode(packet.payload)
        except Malformed:
            self._dropped("undecodable_voice")
            return
        spoken = now() - age
        if last is None:
            self._position = packet.timestamp // self._ticks
        else:
            self._bridge(last, packet, spoken, age)
        self._decoder, self._last, self._pcm = decoder, packet, pcm
        self._spoken, self._age = spoken, age
        self._write(pcm, packet, age)

    def _bridge(self, last: Packet, packet: Packet, spoken: float, age: float) -> None:
        """Account for the time between the end of one packet and the start of the next."""
        length = len(self._pcm) // SAMPLE_BYTES
        gap = (packet.timestamp - last.timestamp) % 2**32 // self._ticks - length
        if packet.ssrc == last.ssrc and gap < _MIN_GAP:
            return
        waited = max(0, round((spoken - self._spoken) * RATE) - length)
        if packet.ssrc != last.ssrc or gap > waited + _MAX_LEAD:
            # The timestamps tell nothing, so our clock does. No packet spans the break.
            self._pause(max([waited, *(output.room for output in self._outputs.values())]), age)
        elif gap <= _MAX_CONCEALED and (packet.sequence - last.sequence) & 0xFFFF != 1:
            from epdt.media.codecs.sound import continuation  # slow to load

            self._write(continuation(self._pcm, gap, _MAX_CONCEALED), packet, age)
        else:
            self._pause(gap, age)

    def _write(self, pcm: Pcm, source: Packet, age: float) -> None:
        position = self._position
        self._position += len(pcm) // SAMPLE_BYTES
        for output in self._outputs.values():
            output.write(pcm, position, source, age)

    def _pause(self, samples: int, age: float) -> None:
        self._position += samples
        for output in self._outputs.values():
            output.pause(samples, age)
