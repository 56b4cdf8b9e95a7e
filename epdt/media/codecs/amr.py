"""AMR-NB, through the system's libopencore-amrnb."""

import ctypes
import weakref
from contextlib import suppress
from ctypes import c_char_p, c_int, c_void_p
from functools import cache

from epdt.media.codecs.amr_payload import NO_DATA, Frame, pack, unpack
from epdt.media.codecs.coder import SAMPLE_BYTES, Pcm, packet_samples, pieces

_LIBRARIES = ("libopencore-amrnb.so.0", "libopencore-amrnb.0.dylib")
_FRAME_SAMPLES = 160
_MAX_FRAME_BYTES = 32  # as stored: a byte with the type, then the speech (RFC 4867 5.3)
_FUNCTIONS = {
    "Decoder_Interface_init": (c_void_p, ()),
    "Decoder_Interface_Decode": (None, (c_void_p, c_char_p, c_char_p, c_int)),
    "Decoder_Interface_exit": (None, (c_void_p,)),
    "Encoder_Interface_init": (c_void_p, (c_int,)),
    "Encoder_Interface_Encode": (c_int, (c_void_p, c_int, c_char_p, c_char_p, c_int)),
    "Encoder_Interface_exit": (None, (c_void_p,)),
}


@cache
def load() -> ctypes.CDLL | None:
    for path in _LIBRARIES:
        with suppress(OSError, AttributeError):  # absent, or built without its encoder
            library = ctypes.CDLL(path)
            for name, (result, arguments) in _FUNCTIONS.items():
                function = getattr(library, name)
                function.restype, function.argtypes = result, arguments
            return library
    return None


class Decoder:
    def __init__(self, library: ctypes.CDLL, aligned: bool) -> None:
        self._decode = library.Decoder_Interface_Decode
        self._aligned = aligned
        self._pcm = ctypes.create_string_buffer(_FRAME_SAMPLES * SAMPLE_BYTES)
        self._state = library.Decoder_Interface_init()
        weakref.finalize(self, library.Decoder_Interface_exit, self._state)

    def decode(self, payload: bytes) -> Pcm:
        return b"".join([self._frame(frame) for frame in unpack(payload, self._aligned)])

    def _frame(self, frame: Frame) -> Pcm:
        # For NO_DATA the library conceals, or after a SID goes on with comfort noise.
        kind = frame.kind if frame.good else NO_DATA
        stored = bytes([kind << 3 | 4]) + frame.speech
        self._decode(self._state, stored.ljust(_MAX_FRAME_BYTES, b"\0"), self._pcm, 0)
        return self._pcm.raw


class Encoder:
    def __init__(self, library: ctypes.CDLL, aligned: bool, mode: int, ptime: int) -> None:
        self.samples = packet_samples(ptime, _FRAME_SAMPLES, _MAX_FRAME_BYTES)
        self._encode = library.Encoder_Interface_Encode
        self._aligned = aligned
        self._mode = mode
        self._stored = ctypes.create_string_buffer(_MAX_FRAME_BYTES)
        self._state = library.Encoder_Interface_init(0)  # no DTX
        weakref.finalize(self, library.Encoder_Interface_exit, self._state)

    def encode(self, pcm: Pcm) -> bytes:
        frames = [self._frame(piece) for piece in pieces(pcm, _FRAME_SAMPLES * SAMPLE_BYTES)]
        return pack(frames, self._aligned)

    def _frame(self, pcm: Pcm) -> Frame:
        # The library filters its input in place, so it gets a copy.
        speech = ctypes.create_string_buffer(pcm, len(pcm))
        size = self._encode(self._state, self._mode, speech, self._stored, 0)
        stored = self._stored.raw
        return Frame(stored[0] >> 3 & 15, stored[1:size])
