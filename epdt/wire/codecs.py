"""The codecs that we can offer by name, when there is no peer's SDP to take them from."""

from epdt.wire.errors import Malformed, shown
from epdt.wire.offer import Codec

_CODECS = {
    "CODEC2": Codec.of(97, "CODEC2/8000", "mode=2400"),
    "NVOC": Codec.of(96, "NVOC/8000"),
    "AMR": Codec.of(126, "AMR/8000/1", "octet-align=0"),
    "PCMA": Codec.of(8, "PCMA/8000"),
    "PCMU": Codec.of(0, "PCMU/8000"),
}


def codec_named(name: str) -> Codec:
    if name.upper() not in _CODECS:
        raise Malformed(f"codec {shown(name)} is not one of {', '.join(_CODECS)}")
    return _CODECS[name.upper()]
