"""Session descriptions, and the offers of terminals, trunks and phones."""

from dataclasses import replace
from functools import partial

from epdt.media.codecs.amr_payload import mode_for
from epdt.wire import sdes
from epdt.wire.offer import Codec, Offer
from epdt.wire.sdp import Description
from tests.fuzz.harness import Parser, reads_back, round_trip

CODECS = (
    Codec.of(8, "PCMA/8000"),
    Codec.of(96, "AMR/8000", "octet-align=1; mode-set=0,7; max-kbps=7.4"),
    Codec.of(97, "CODEC2/8000", "mode=2400"),
)
TERMINAL = Offer("192.0.2.7", 4000, CODECS, floor_port=4002, floor_priority=2, channel=5)
PHONE = replace(
    Offer("2001:db8::1", 4000, CODECS, events=(Codec.of(101, "telephone-event/8000", "0-15"),)),
    secure=True,
    crypto=(sdes.Crypto(1, sdes.SUITES[0], bytes(range(sdes.KEY_BYTES))),),
    rtcp_port=4001,
    rtcp_host="192.0.2.7",
    rtcp_mux=True,
)
SEEDS = [TERMINAL.write(1), PHONE.write(1)]


def offer(data, *, phone):
    """Its codecs are offered on to others, and it is answered section for section."""
    theirs = Offer.parse(data, phone=phone)
    for codec in theirs.codecs:
        mode_for(codec)
    if theirs.codecs:
        ours = Offer("192.0.2.1", 2, theirs.codecs, floor_port=4)
        answer = ours.write(1, answering=theirs)
        assert answer.count(b"\r\nm=") == len(theirs.sections)
        assert answer.count(b"\r") == answer.count(b"\n") == answer.count(b"\r\n")
        reads_back(ours.codecs, lambda _: answer, lambda it: Offer.parse(it).codecs)


PARSERS = {
    "description": Parser(round_trip(Description.parse, bytes), SEEDS),
    "terminal": Parser(partial(offer, phone=False), SEEDS[:1]),
    "phone": Parser(partial(offer, phone=True), SEEDS),
}
