"""SDP (annex C, RFC 4566) and offer and answer (RFC 3264)."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.offer import Codec, Offer
from epdt.wire.sdes import SUITES, Crypto
from epdt.wire.sdp import Description
from tests.wire.samples import read, unsigned

PCMA = Codec.of(8, "PCMA/8000")
AMR = Codec.of(126, "AMR/8000/1", "octet-align=0")
CODECS = [PCMA, AMR, Codec.of(97, "NVOC/8000"), Codec.of(111, "opus/48000/2", "useinbandfec=1")]
AUDIO = "m=audio 4000 RTP/AVP 8"
ports = st.integers(1, 65535)
hosts = st.ip_addresses().map(str)
voices = {
    "host": hosts,
    "port": ports,
    "codecs": st.lists(st.sampled_from(CODECS), min_size=1, unique=True).map(tuple),
    "ptime": st.sampled_from([20, 40, 60, 80]),
    "channel": st.none() | unsigned(32),
    "direction": st.sampled_from(["sendrecv", "sendonly", "recvonly", "inactive"]),
}
floors = {
    "floor_port": ports,
    "floor_host": st.none() | hosts,
    "queuing": st.booleans(),
    "floor_priority": st.none() | st.integers(0, 3),
}


def sdp(*lines):
    head = ["v=0", "o=- 1 2 IN IP4 192.0.2.7", "s=-", "c=IN IP4 192.0.2.7", "t=0 0"]
    return "\r\n".join([*head, *lines, ""]).encode()


def answer_to(*lines, **own):
    ours = Offer("192.0.2.1", 6000, (PCMA,), **own)
    return ours.write(1, answering=Offer.parse(sdp(*lines))).decode().splitlines()


@given(st.builds(Offer, **voices) | st.builds(Offer, **voices, **floors))
def test_an_offer_survives_a_round_trip(offer):
    body = offer.write(7, 8)
    got = Offer.parse(body)
    assert got == offer
    assert [codec.payload_type for codec in got.codecs] == [c.payload_type for c in offer.codecs]
    assert bytes(Description.parse(body)) == body


def test_an_offer_is_written_in_the_order_of_rfc_4566():
    offer = Offer("192.0.2.7", 4000, (AMR,), floor_port=4002, queuing=True, floor_priority=2)
    assert offer.write(1, 2) == sdp(
        "m=audio 4000 RTP/AVP 126",
        "a=rtpmap:126 AMR/8000/1",
        "a=fmtp:126 octet-align=0",
        "a=ptime:20",
        "a=sendrecv",
        "m=application 4002 udp TBCP",
        "a=fmtp:TBCP queuing=1; tb_priority=2",
    )


def test_an_offer_is_read_as_annex_c_prints_it():
    offer = Offer.parse(
        b"v=0  \no=9 11 12 IN IP4 192.0.2.8 \ns=A drill\nc=IN IP4 192.0.2.8 t=0 0 \n"
        b'a=NetworkType:string;"5G"\nm=audio 30000 RTP/AVP 18 101 120 \na=rtpmap:120 AMR/8000/1 \n'
        b"a=ptime:40\na=fmtp:120 max-kbps=12.2; octet-align=0\nm= application 30002 udp TBCP \n"
    )
    assert (offer.host, offer.port, offer.ptime, offer.floor_port) == (
        "192.0.2.8",
        30000,
        40,
        30002,
    )
    assert [codec.payload_type for codec in offer.codecs] == [18, 101, 120]
    assert (offer.codecs[0].name, offer.codecs[2], offer.queuing) == ("G729", AMR, False)


def test_a_sections_own_address_overrides_the_sessions():
    assert Offer.parse(sdp(AUDIO, "c=IN IP4 192.0.2.99")).host == "192.0.2.99"


def test_dtmf_and_comfort_noise_are_not_codecs():
    lines = ["a=rtpmap:101 telephone-event/8000", "a=rtpmap:13 CN/8000"]
    assert Offer.parse(sdp("m=audio 4000 RTP/AVP 101 13 8", *lines)).codecs == (PCMA,)


def test_a_codec_matches_by_name_and_packing_and_keeps_each_sides_payload_type():
    offer = Offer.parse(sdp("m=audio 4000 RTP/AVP 99", "a=rtpmap:99 amr/8000"))
    assert offer.matching(AMR).payload_type == 99
    with pytest.raises(Refusal) as caught:
        offer.matching(Codec.of(99, "AMR/8000", "octet-align=1"))
    assert (caught.value.status, caught.value.cause) == (488, 0x44)


def test_an_answer_has_each_offered_section_in_order_with_port_zero_for_those_unused():
    offered = ["m=video 5000 RTP/AVP 31 32", "m=application 4002 udp TBCP", AUDIO, AUDIO]
    assert [line for line in answer_to(*offered, floor_port=6002) if line[:2] == "m="] == [
        "m=video 0 RTP/AVP 31",
        "m=application 6002 udp TBCP",
        "m=audio 6000 RTP/AVP 8",
        "m=audio 0 RTP/AVP 8",
    ]


def test_an_answer_adds_no_floor_that_was_not_offered():
    assert not any("TBCP" in line for line in answer_to(AUDIO, floor_port=6002))


@pytest.mark.parametrize(
    ("offered", "answered"),
    [
        ([AUDIO], "a=sendrecv"),
        ([AUDIO, "a=sendonly"], "a=recvonly"),
        ([AUDIO, "a=recvonly"], "a=sendonly"),
        ([AUDIO, "a=inactive"], "a=inactive"),
        (["a=sendonly", AUDIO], "a=recvonly"),
        (["a=inactive", AUDIO, "a=sendrecv"], "a=sendrecv"),
    ],
)
def test_an_answer_mirrors_the_direction_of_the_section_or_else_of_the_session(offered, answered):
    assert answer_to(*offered)[-1] == answered


@pytest.mark.parametrize(
    ("content_type", "body", "status", "cause"),
    [
        ("application/sdp", b"", 488, Cause.ELEMENT_MISSING),
        ("text/plain", b"hello", 415, Cause.UNSUPPORTED_MEDIA),
        ("Application/SDP; x=y", sdp("m=audio 0 RTP/AVP 8"), 488, Cause.UNSUPPORTED_MEDIA),
        ("application/sdp", sdp("m=audio 4000 RTP/SAVP 8"), 488, Cause.UNSUPPORTED_MEDIA),
    ],
)
def test_a_message_with_no_usable_voice_is_refused(content_type, body, status, cause):
    with pytest.raises(Refusal) as caught:
        Offer.of(read(f"c: {content_type}", body=body))
    assert (caught.value.status, caught.value.cause) == (status, cause)


@pytest.mark.parametrize(
    ("body", "why"),
    [
        (AUDIO.encode(), "no c="),
        (sdp("m=audio 70000 RTP/AVP 8"), "port '70000'"),
        (sdp("m=audio 4000 RTP/AVP 128"), "payload type '128'"),
        (sdp("m=audio 4000"), "needs a port"),
        (sdp(*[AUDIO] * 17), "media sections"),
        (sdp(AUDIO, *["a=x"] * 600), "lines"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_sdp_says_what_is_wrong_with_it(body, why):
    with pytest.raises(Malformed, match=why):
        Offer.parse(body)


KEY = "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + "QUJD" * 10
EVENTS = (Codec.of(101, "telephone-event/8000"), Codec.of(102, "telephone-event/48000", "0-15"))
phones = {
    "host": st.just("192.0.2.7"),
    "events": st.sampled_from([(), EVENTS[:1], EVENTS]),
    "secure": st.booleans(),
    "feedback": st.booleans(),
    "crypto": st.sampled_from([(), (Crypto(7, SUITES[1], bytes(range(30))),)]),
    "rtcp_port": ports,
    "rtcp_host": st.none() | hosts,
    "rtcp_mux": st.booleans(),
}


@given(st.builds(Offer, **voices | phones))
def test_a_phones_offer_survives_a_round_trip(offer):
    assert Offer.parse(offer.write(1), phone=True) == offer


@pytest.mark.parametrize(
    ("sections", "chosen"),
    [
        ([AUDIO, "m=audio 4002 RTP/SAVP 8", KEY], 4002),
        (["m=audio 4002 RTP/SAVP 8", AUDIO], 4000),
        (["m=audio 4002 UDP/TLS/RTP/SAVPF 8", AUDIO, AUDIO.replace("4000", "4004")], 4000),
    ],
)
def test_of_a_phones_audio_sections_the_first_with_usable_keys_is_preferred(sections, chosen):
    assert Offer.parse(sdp(*sections), phone=True).port == chosen


def test_a_terminals_sdp_is_not_read_as_a_phones():
    body = sdp("m=audio 4002 RTP/SAVP 8", KEY, AUDIO, "c=IN IP4 0.0.0.0", KEY, "a=rtcp:x")
    assert Offer.parse(body) == Offer("0.0.0.0", 4000, (PCMA,))


def test_a_phone_that_offers_only_dtls_is_told_what_to_change():
    with pytest.raises(Refusal, match="SDES or none"):
        Offer.parse(sdp("m=audio 4000 UDP/TLS/RTP/SAVP 8"), phone=True)


def test_no_key_shows_in_a_repr():
    body = sdp(AUDIO, KEY)
    for shown in (repr(Offer.parse(body, phone=True)), repr(Description.parse(body))):
        assert "QUJD" not in shown
        assert "ABC" not in shown
