"""The codecs that this node can decode and encode. Each is imported when first used."""

import math
import threading
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from epdt.media.codecs import amr, nvoc
from epdt.media.codecs.amr_payload import mode_for
from epdt.media.codecs.coder import SAMPLE_BYTES, Decoder, Encoder, pieces
from epdt.wire.codecs import codec_named
from epdt.wire.errors import Malformed, shown
from epdt.wire.offer import Codec

Notes = tuple[tuple[int, int], ...]  # Hz and ms. 0 Hz is a pause.

# All sound passes through 8 kHz, where G.711 loses least and the wideband codecs gain nothing.
_BEST_FIRST = (
    codec_named("PCMA"),
    codec_named("PCMU"),
    Codec.of(9, "G722/8000"),
    Codec.of(111, "opus/48000/2"),
    Codec.of(125, "AMR/8000/1", "octet-align=1"),
    codec_named("AMR"),
    codec_named("NVOC"),
    codec_named("CODEC2"),
)
_SLOW_MODULES = {"PCMA": "g711", "PCMU": "g711", "CODEC2": "codec2", "G722": "g722", "OPUS": "opus"}
_TONE_PTIME = 20
_MAX_TONES = 128


class Codecs:
    def __init__(self, vocoder: Path | None = None) -> None:
        self._amr = amr.load()
        self._vocoder = nvoc.Vocoder(vocoder) if vocoder else None
        present = {"AMR": self._amr, "NVOC": self._vocoder}
        self.available = tuple(codec for codec in _BEST_FIRST if present.get(codec.name, True))
        self._warmed: set[str] = set()
        self._tones: dict[tuple[Codec, int | None, Notes], tuple[bytes, ...]] = {}

    def __contains__(self, codec: object) -> bool:
        if not isinstance(codec, Codec) or codec not in self.available:
            return False
        return codec.name != "AMR" or mode_for(codec) is not None

    def warm_up(self, *codecs: Codec) -> None:
        """Start the slow imports on a thread: for these codecs, or for all if none is named."""
        names = {codec.name for codec in codecs or self.available} & _SLOW_MODULES.keys()
        modules = {"sound", *(_SLOW_MODULES[name] for name in names)} - self._warmed
        if modules:
            self._warmed |= modules
            threading.Thread(target=_import, args=(modules,), name="codec imports").start()

    def decoder(self, codec: Codec) -> Decoder:
        match codec.name if codec in self else None:
            case "PCMA" | "PCMU":
                from epdt.media.codecs import g711

                return g711.Decoder(codec.name)
            case "G722":
                from epdt.media.codecs import g722

                return g722.Decoder()
            case "OPUS":
                from epdt.media.codecs import opus

                return opus.Decoder()
            case "CODEC2":
                from epdt.media.codecs import codec2

                return codec2.Decoder()
            case "AMR" if self._amr:
                return amr.Decoder(self._amr, codec.variant == "1")
            case "NVOC" if self._vocoder:
                return nvoc.Decoder(self._vocoder)
        raise _lacking(codec)

    def encoder(self, codec: Codec, ptime: int) -> Encoder:
        """Its packets are the longest within `ptime` ms that the codec has, or its shortest."""
        match codec.name if codec in self else None:
            case "PCMA" | "PCMU":
                from epdt.media.codecs import g711

                return g711.Encoder(codec.name, ptime)
            case "G722":
                from epdt.media.codecs import g722

                return g722.Encoder(ptime)
            case "OPUS":
                from epdt.media.codecs import opus

                return opus.Encoder(ptime)
            case "CODEC2":
                from epdt.media.codecs import codec2

                return codec2.Encoder(ptime)
            case "AMR" if self._amr and (mode := mode_for(codec)) is not None:
                return amr.Encoder(self._amr, codec.variant == "1", mode, ptime)
            case "NVOC" if self._vocoder:
                return nvoc.Encoder(self._vocoder, ptime)
        raise _lacking(codec)

    def meter(self, codec: Codec) -> Callable[[bytes], float]:
        """Gives the level in dBFS of each payload of one stream: -inf for silence or garbage."""
        from epdt.media.codecs.sound import level

        decoder = self.decoder(codec)

        def measure(payload: bytes) -> float:
            try:
                return level(decoder.decode(payload))
            except Malformed:
                return -math.inf

        return measure

    def tone(self, codec: Codec, notes: Notes) -> tuple[bytes, ...]:
        """Payloads of 20 ms, or as near as a vocoder's frames come. Empty if the vocoder fails."""
        key = (codec, mode_of(codec), notes)
        if key not in self._tones:
            from epdt.media.codecs.sound import hummed_note, note

            sound = hummed_note if codec.name == "CODEC2" else note
            encoder = self.encoder(codec, _TONE_PTIME)
            size = encoder.samples * SAMPLE_BYTES
            packets = pieces(b"".join(sound(hertz, ms) for hertz, ms in notes), size)
            try:
                payloads = tuple(encoder.encode(pcm.ljust(size, b"\0")) for pcm in packets)
            except Malformed:
                return ()
            if len(self._tones) == _MAX_TONES:
                self._tones.clear()
            self._tones[key] = payloads
        return self._tones[key]


def mode_of(codec: Codec) -> int | None:
    """What sets apart the encoders of two equal codecs: AMR's mode, where lower is safer."""
    return mode_for(codec) if codec.name == "AMR" else None


def _lacking(codec: Codec) -> Malformed:
    return Malformed(f"{shown(f'{codec.rtpmap or codec.name} {codec.fmtp}')} cannot be transcoded")


def _import(modules: set[str]) -> None:
    for module in sorted(modules):
        import_module(f"{__package__}.{module}")
