"""FFmpeg's codecs, a packet at a time, on mono int16 samples at their own rate."""

from typing import cast

import av

from epdt.media.codecs.coder import SAMPLE_BYTES
from epdt.wire.errors import Malformed


class Decoding:
    def __init__(self, name: str, rate: int) -> None:
        self._context = cast(av.AudioCodecContext, av.CodecContext.create(name, "r"))
        self._context.sample_rate = rate
        self._context.layout = "mono"
        self._context.thread_count = 1

    def decode(self, payload: bytes) -> bytes:
        if not payload:  # which would tell FFmpeg that the stream has ended
            raise Malformed("the payload is empty")
        # A packet of FFmpeg's own has the padding that its decoders may read into.
        packet = av.Packet(len(payload))
        packet.update(payload)
        try:
            frames = self._context.decode(packet)
        except av.FFmpegError as error:
            raise Malformed(f"not {self._context.name}: {error.strerror}") from None
        if not frames:
            raise Malformed("the payload holds no sound")
        return b"".join([memoryview(f.planes[0])[: f.samples * SAMPLE_BYTES] for f in frames])


class Encoding:
    def __init__(self, name: str, rate: int, options: dict[str, str]) -> None:
        self._context = cast(av.AudioCodecContext, av.CodecContext.create(name, "w"))
        self._context.sample_rate = self._rate = rate
        self._context.layout = "mono"
        self._context.format = "s16"
        self._context.thread_count = 1
        self._context.options = options
        self._context.open()
        self._position = 0

    def encode(self, samples: bytes) -> bytes:
        frame = av.AudioFrame("s16", "mono", len(samples) // SAMPLE_BYTES)
        frame.planes[0].update(samples)
        frame.sample_rate = self._rate
        frame.pts = self._position
        self._position += frame.samples
        return b"".join(map(bytes, self._context.encode(frame)))
