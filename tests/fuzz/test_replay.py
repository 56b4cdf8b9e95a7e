"""Each target's seeds, and each input that once broke a parser. No atheris is needed."""

import pytest

from epdt.wire.regrouping import write_results
from tests.fuzz.harness import TARGETS, accepts, parsers_of
from tests.fuzz.targets import files, trunk

VOICE = b"c=IN IP4 h\nm=audio 4 RTP/AVP 97\na=rtpmap:97 CODEC2/8000\n"
PLAIN = bytes(trunk.request())
RESULTS = write_results({"36179900": 1})
RECORD = trunk.write_json(trunk.RECORD)


def recorded(label):
    return files.RECORDING.header() + files.RECORDING.voice(label, [0], [b"voice"])


def with_services(old, new):
    assert old in trunk.PROFILE.services
    services = trunk.PROFILE.services.replace(old, new)
    return trunk.PROFILE.model_copy(update={"services": services}).write()


REFUSED = {
    "a connection with no host": ("sdp", "description", b"c=IN IP4 /"),
    "a From that looks compressed": ("trunk", "datagram", PLAIN.replace(b"<sip:", b"<s:")),
    "a Via that looks compressed": ("trunk", "datagram", PLAIN.replace(b";branch", b";b=1;branch")),
    "a URI that looks compressed": ("trunk", "datagram", PLAIN.replace(b" sip:", b" s:")),
    "NaN": ("trunk", "record", RECORD.replace(b"2.5", b"NaN")),
    "infinity": ("trunk", "record", RECORD.replace(b"2.5", b"1e999")),
    "a monitor that is no text": ("trunk", "profile", with_services('["36179900"]', "[5]")),
    "an alarm sent to a list": ("trunk", "profile", with_services('to": "36170200"', 'to": []')),
    "a share of no numbers": ("trunk", "centers", b"a;;;; "),
    "a share with a port of 0": ("trunk", "centers", b"a;;443;0;*"),
    "a host of broken UTF-8": ("sip", "via", b"SIP/2.0/UDP \xe2\x80\xe2\x80\xa8\xa8"),
    "a user of broken UTF-8": ("sip", "address", b"<sip:\xe2\x80 \xa8@h>"),
    "a target of broken UTF-8": ("trunk", "datagram", PLAIN.replace(b" sip:", b" sip:\xc2 \xa0")),
    "a host that is a bracket": ("sip", "via", b"SIP/2.0/UDP [["),
    "a result for no number": ("bodies", "results", RESULTS.replace(b"361799", b"3 1799")),
    "a search for no text": ("otap", "message", bytes.fromhex("0202 0000 0853 0201 c882 0000")),
    "a tab in an error": ("files", "roster", b'number\tkind\n""x'),
}
READ = {
    "a line end in a mode": ("sdp", "phone", VOICE + b"a=fmtp:97 mode=24\r00"),
    "a mode past the limit": ("sdp", "phone", VOICE + b"a=fmtp:97 " + b";" * 200 + b"mode=1200"),
    "a payload type spelt twice": ("sdp", "phone", VOICE.replace(b"AVP 97", b"AVP 97 097")),
    "a status with no text": ("serial", "pei_stream", b"4,"),
    "a text in two pairs of quotes": ("serial", "pei_stream", b'4,""a""\r\n'),
    "a text that ends in a space": ("serial", "pei_stream", b'4,"a "\r\n'),
    "a spare address": ("otap", "message", bytes.fromhex("0202 0000 0807 0001 cb0006 98 123456")),
    "a notice in BCD": ("otap", "message", bytes.fromhex("0202 0000 0802 04 80")),
    "a label nested deep": ("files", "recording", recorded(b"[" * 5000)),
    "a label's wrong type": (
        "files",
        "recording",
        recorded(bytes(files.LABEL._replace(ptime="x"))),
    ),
}


@pytest.mark.parametrize("target", TARGETS)
def test_every_seed_is_accepted(target):
    for parser in parsers_of(target).values():
        assert parser.seeds
        for seed in parser.seeds:
            parser.check(seed)


@pytest.mark.parametrize("finding", [*REFUSED, *READ])
def test_what_once_broke_a_parser_is_refused_or_read_faithfully(finding):
    target, parser, data = (REFUSED | READ)[finding]
    assert accepts(parsers_of(target)[parser].check, data) == (finding in READ)
