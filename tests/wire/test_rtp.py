"""RTP (RFC 3550 5.1) and the trunk's header extension (RFC 8285)."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire import rtp
from epdt.wire.errors import Malformed
from epdt.wire.rtp import Packet
from tests.wire.samples import unsigned

FIXED = "88 1234 00000fa0 11223344"  # all but the first byte
PACKET = Packet(8, 0x1234, 4000, 0x11223344, b"\xd5\xd4", marker=True)
packets = st.builds(
    Packet, unsigned(7), unsigned(16), unsigned(32), unsigned(32), st.binary(), st.booleans()
)


@given(packets)
def test_a_packet_survives_a_round_trip(packet):
    assert Packet.parse(bytes(packet)) == packet
    assert rtp.sequence_of(bytes(packet)) == packet.sequence


def test_a_packet_has_the_layout_of_rfc_3550():
    assert bytes(PACKET) == bytes.fromhex(f"80 {FIXED} d5d4")


def test_sources_extension_and_padding_are_not_payload():
    data = bytes.fromhex(f"b2 {FIXED} 00000001 00000002 bede0001 10ff0000 d5d4 0002")
    assert Packet.parse(data) == PACKET


@pytest.mark.parametrize(
    "text",
    ["8008", f"40 {FIXED}", f"81 {FIXED}", f"90 {FIXED}", f"90 {FIXED} bede0001", f"a0 {FIXED} 02"],
)
def test_a_packet_that_is_short_or_of_another_version_is_malformed(text):
    with pytest.raises(Malformed):
        Packet.parse(bytes.fromhex(text))


def test_changing_the_payload_type_keeps_the_marker_and_all_else():
    assert rtp.retyped(bytes(PACKET), 96) == b"\x80\xe0" + bytes(PACKET)[2:]


def test_the_trunk_extension_has_two_one_byte_header_elements():
    expected = bytes.fromhex(f"90 {FIXED} bede0002 13 0a0b0c0d 21 012c d5d4")
    assert rtp.to_trunk(bytes(PACKET), 0x0A0B0C0D, 300) == expected


@given(packets, unsigned(32), unsigned(17))
def test_a_packet_crosses_a_trunk_unchanged_and_is_still_rtp_on_it(packet, channel, age):
    data = rtp.to_trunk(bytes(packet), channel, age)
    assert rtp.from_trunk(data) == (bytes(packet), channel, min(age, 65535))
    assert Packet.parse(data) == packet


@pytest.mark.parametrize("first", ["80", "90"])
def test_a_packet_without_our_extension_is_not_a_trunks(first):
    with pytest.raises(Malformed):
        rtp.from_trunk(bytes.fromhex(f"{first} {FIXED} bede0002") + bytes(8))


@pytest.mark.parametrize(
    ("text", "rtcp", "keepalive"),
    [
        (f"80 {FIXED}", False, False),
        ("80c90001 11223344", True, False),
        ("80cc0002 11223344 506f4331", True, False),
        ("", False, True),
        ("0d0a0d0a", False, True),
        ("00010000 2112a442" + "00" * 12, False, True),
    ],
)
def test_voice_rtcp_and_keepalives_are_told_apart(text, rtcp, keepalive):
    data = bytes.fromhex(text)
    assert (rtp.is_rtcp(data), rtp.is_keepalive(data)) == (rtcp, keepalive)


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (Packet(8, 2, 0, 7, b"past the wrap"), True),
        (Packet(8, 40000, 0, 7, b""), True),
        (bytes.fromhex("80c90001 00000007"), True),
        (Packet(8, 65535, 0, 7, b"again"), False),
        (Packet(8, 65534, 0, 7, b"older"), False),
        (Packet(8, 5000, 0, 7, b"too far"), False),
        (Packet(8, 0, 0, 8, b"another"), False),
        (b"", False),
    ],
)
def test_a_stream_is_continued_by_its_own_later_packets(later, expected):
    assert rtp.continues(bytes(Packet(8, 65535, 0, 7, b"voice")), bytes(later)) is expected


def test_an_ssrc_of_zero_identifies_no_stream():
    assert not rtp.continues(bytes(Packet(8, 1, 0, 0, b"a")), bytes(Packet(8, 2, 0, 0, b"b")))
