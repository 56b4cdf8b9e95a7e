"""The frames between a metro line and the LIS."""

import json

from gateways.lis.wire import frames
from gateways.lis.wire.explain import explain
from tests.fuzz.harness import Parser, accepts, round_trip, same_in_pieces
from tests.gateways.test_lis_codec import TABLES

FRAMES = [frames.write(9, message) for _, message in TABLES.values()]


def frame(data):
    """Its length is filled in, so that a change to the rest gets past it."""
    whole = len(data).to_bytes(2) + data
    accepts(lambda: json.dumps(explain(whole), ensure_ascii=False).encode())
    accepts(lambda: frames.read(whole, from_line=True))
    round_trip(frames.read, lambda read: frames.write(*read))(whole)


def stream(data):
    same_in_pieces(lambda: frames.Splitter().feed, data)
    explain(data)


PARSERS = {
    "frame": Parser(frame, [it[2:] for it in FRAMES]),
    "stream": Parser(stream, [b"".join(FRAMES[:6])]),
}
