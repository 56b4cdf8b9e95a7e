"""JSON from a peer or a file, held to what can be stored and written again (RFC 7493)."""

import json
from math import isfinite
from typing import Any

from epdt.wire.errors import Malformed

MAX_DIGITS = 20


def read(data: bytes, what: str) -> Any:
    """Python's own reader also takes NaN, 1e999 and half of a surrogate pair."""
    try:
        value = _DECODER.decode(data.decode())
        if b"\\u" in data:
            json.dumps(value, ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        raise Malformed(f"{what} is not JSON, or holds a value that cannot be kept") from None
    return value


def _finite(text: str) -> float:
    if not isfinite(value := float(text)):
        raise ValueError(text)
    return value


def _whole(text: str) -> int:
    if len(text) > MAX_DIGITS:
        raise ValueError(text)
    return int(text)


_DECODER = json.JSONDecoder(parse_float=_finite, parse_int=_whole, parse_constant=_finite)
