"""NVOC, through a licensed library that has the interface of epdt_vocoder.h."""

import ctypes
import weakref
from collections.abc import Callable
from ctypes import c_char_p, c_int, c_void_p
from pathlib import Path

from epdt.media.codecs.coder import (
    MAX_PACKET_SAMPLES,
    MAX_PAYLOAD_BYTES,
    SAMPLE_BYTES,
    Pcm,
    check_frames,
    packet_samples,
    pieces,
)
from epdt.wire.errors import Malformed, SetupError

_VERSION = 1
_FUNCTIONS = {
    "epdt_vocoder_version": (c_int, ()),
    "epdt_vocoder_frame_samples": (c_int, ()),
    "epdt_vocoder_frame_bytes": (c_int, ()),
    "epdt_vocoder_open": (c_void_p, ()),
    "epdt_vocoder_close": (None, (c_void_p,)),
    "epdt_vocoder_encode": (c_int, (c_void_p, c_char_p, c_char_p)),
    "epdt_vocoder_decode": (c_int, (c_void_p, c_char_p, c_char_p)),
}


class Vocoder:
    def __init__(self, path: Path) -> None:
        try:
            self.library = library = _load(path)
        except OSError as error:
            raise SetupError(f"media.vocoder: {path} cannot be loaded: {error}") from None
        self.frame_samples: int = library.epdt_vocoder_frame_samples()
        self.frame_bytes: int = library.epdt_vocoder_frame_bytes()
        for unit, size, most in (
            ("samples", self.frame_samples, MAX_PACKET_SAMPLES),
            ("bytes", self.frame_bytes, MAX_PAYLOAD_BYTES),
        ):
            if not 0 < size <= most:
                raise _unfit(path, f"has frames of {size} {unit}, not 1 to {most}")
        state = library.epdt_vocoder_open()
        if not state:
            raise _unfit(path, "returns NULL from epdt_vocoder_open")
        library.epdt_vocoder_close(state)


def _load(path: Path) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path.absolute()))  # a bare name would be searched for
    for name, (result, arguments) in _FUNCTIONS.items():
        function = getattr(library, name, None)
        if function is None:
            raise _unfit(path, f"does not export {name}")
        function.restype, function.argtypes = result, arguments
    if (version := library.epdt_vocoder_version()) != _VERSION:
        raise _unfit(path, f"has interface version {version}, not {_VERSION}")
    return library


def _unfit(path: Path, why: str) -> SetupError:
    return SetupError(f"media.vocoder: {path} {why}")


class _Stream:
    """One state of the library, worked in one direction."""

    def __init__(
        self, library: ctypes.CDLL, step: Callable[..., int], takes: int, gives: int
    ) -> None:
        self._library = library
        self._step = step
        self._takes = takes
        self._output = ctypes.create_string_buffer(gives)
        self._state: int | None = None

    def convert(self, data: bytes) -> bytes:
        # Opened here, so that a licence with no channel free costs packets and not the call.
        state = self._state or self._open()
        frames = []
        for frame in pieces(data, self._takes):
            # Reference vocoders tend to write to their input, whatever the header says.
            copy = ctypes.create_string_buffer(frame, self._takes)
            if status := self._step(state, copy, self._output):
                raise Malformed(f"the vocoder refused a frame with status {status}")
            frames.append(self._output.raw)
        return b"".join(frames)

    def _open(self) -> int:
        state: int | None = self._library.epdt_vocoder_open()
        if not state:
            raise Malformed("the vocoder has no channel free")
        weakref.finalize(self, self._library.epdt_vocoder_close, state)
        self._state = state
        return state


class Decoder:
    def __init__(self, vocoder: Vocoder) -> None:
        self._vocoder = vocoder
        library, pcm_bytes = vocoder.library, vocoder.frame_samples * SAMPLE_BYTES
        self._stream = _Stream(library, library.epdt_vocoder_decode, vocoder.frame_bytes, pcm_bytes)

    def decode(self, payload: bytes) -> Pcm:
        check_frames(payload, self._vocoder.frame_samples, self._vocoder.frame_bytes)
        return self._stream.convert(payload)


class Encoder:
    def __init__(self, vocoder: Vocoder, ptime: int) -> None:
        self.samples = packet_samples(ptime, vocoder.frame_samples, vocoder.frame_bytes)
        library, pcm_bytes = vocoder.library, vocoder.frame_samples * SAMPLE_BYTES
        self._stream = _Stream(library, library.epdt_vocoder_encode, pcm_bytes, vocoder.frame_bytes)

    def encode(self, pcm: Pcm) -> bytes:
        return self._stream.convert(pcm)
