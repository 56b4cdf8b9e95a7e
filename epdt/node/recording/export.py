"""Bursts as a WAV file, or as a zip of what arrived. Making either blocks."""

import io
import json
import zipfile
from collections.abc import Mapping, Sequence

from epdt.media import playback
from epdt.media.burst_file import Format, Voice
from epdt.media.codecs.catalogue import Codecs
from epdt.node.recording.background import Pace
from epdt.node.recording.entry import label_of
from epdt.node.recording.folder import Folder
from epdt.store.bursts import Burst
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, SetupError, shown

MAX_BURSTS = 1000
MAX_SECONDS = 3600
MAX_RAW_BYTES = 64 << 20


def too_long() -> Refusal:
    most = f"{MAX_BURSTS} bursts, {MAX_SECONDS // 60} minutes and {MAX_RAW_BYTES >> 20} MB raw"
    why = f"an export has at most {most}: ask for a part of the call with since and until"
    return Refusal(413, Cause.NO_RESOURCES, why)


class Export:
    def __init__(self, folder: Folder, codecs: Codecs) -> None:
        self._folder = folder
        self._codecs = codecs

    def why_mute(self, burst: Burst) -> str | None:
        """Why it cannot be decoded here, if it cannot."""
        label = label_of(burst)
        if label.e2ee:
            return "it is encrypted from end to end"
        if (codec := label.codec) in self._codecs:
            return None
        if codec.name == "NVOC":
            return "it is in NVOC, and the switch's setting vocoder names no library"
        return f"it is in {shown(codec.name)}, which this switch cannot decode"

    def wav(self, bursts: Sequence[Burst]) -> bytes:
        """Of bursts in the order of their beginnings, none of them mute."""
        mix, pace = playback.Mix(), Pace()
        for burst in bursts:
            label = label_of(burst)
            placed = playback.in_order(self._packets(burst, pace), label.codec.rate, pace.rest)
            pcm = playback.decoded(placed, self._codecs.decoder(label.codec), pace.rest)
            if placed and not pcm and len(bursts) == 1:
                why = f"none of its packets is valid {label.codec.name}"
                raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
            mix.add(burst.began, pcm, together=label.kind == CallKind.FULL_DUPLEX)
            if mix.seconds > MAX_SECONDS:
                raise too_long()
        return playback.wav(mix.sound, pace.rest)

    def raw(self, bursts: Sequence[Burst], listing: Sequence[Mapping[str, object]]) -> bytes:
        file, pace = io.BytesIO(), Pace()
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("bursts.json", json.dumps(listing, ensure_ascii=False, indent=1))
            for burst in bursts:
                packets = self._packets(burst, pace)
                placed = playback.in_order(packets, label_of(burst).codec.rate, pace.rest)
                archive.writestr(f"{burst.id}.raw", b"".join(payload for _, payload in placed))
                capture = playback.capture(burst.began, packets, pace.rest)
                archive.writestr(f"{burst.id}.pcap", capture)
                if file.tell() > MAX_RAW_BYTES:
                    raise too_long()
        return file.getvalue()

    def _packets(self, burst: Burst, pace: Pace) -> list[playback.Timed]:
        packets: list[playback.Timed] = []
        try:
            with self._folder.opened(burst.file) as file:
                form = Format.of(file)
                for offset in burst.detail["chunks"]:
                    chunk = form.read(file, offset)
                    if isinstance(chunk, Voice) and chunk.label.id == burst.id:
                        packets += zip(chunk.times, chunk.packets, strict=True)
                    pace.rest()
        except FileNotFoundError:
            raise _gone(burst, "is not in the switch's recording.folder") from None
        except Malformed as error:
            raise _gone(burst, f"cannot be read: {error}") from None
        except OSError as error:
            raise SetupError(f"cannot read {burst.file}: {error.strerror}") from None
        if not packets:
            raise _gone(burst, "no longer holds it")
        return packets


def _gone(burst: Burst, why: str) -> Refusal:
    return Refusal(404, Cause.WRONG_STATE, f"burst {burst.id}: its file {burst.file!r:.80} {why}")
