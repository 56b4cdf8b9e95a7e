"""TBCP (eToC 9.1.7), in the layout of OMA PoC 1.0."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire import tbcp
from epdt.wire.errors import Malformed
from tests.wire.samples import texts, unsigned

SSRC = 0x11223344
FROM = "11223344 506f4331"
VECTORS = [
    (tbcp.Request(), f"80cc0002 {FROM}"),
    (tbcp.Request(priority=2), f"80cc0003 {FROM} 66020002"),
    (tbcp.Granted(30, 3), f"81cc0004 {FROM} 6502001e 64020003"),
    (
        tbcp.Taken(0xAABBCCDD, "sip:1@a", "Al", 3),
        f"82cc0008 {FROM} aabbccdd 01077369 703a3140 61020241 6c000000 64020003",
    ),
    (tbcp.Deny(tbcp.DenyReason.TAKEN, "busy"), f"83cc0004 {FROM} 01046275 73790000"),
    (tbcp.Release(0x1234), f"84cc0003 {FROM} 12340000"),
    (tbcp.Release(), f"84cc0003 {FROM} 00008000"),
    (tbcp.Idle(), f"85cc0002 {FROM}"),
    (tbcp.Revoke(tbcp.RevokeReason.TOO_LONG, 5), f"86cc0003 {FROM} 00020005"),
    (tbcp.Ack(18), f"87cc0003 {FROM} 90000000"),
    (tbcp.QueueStatus(1, 2), f"89cc0003 {FROM} 01000200"),
    (tbcp.Request(timestamp=1), f"80cc0005 {FROM} 67080000 00000000 00010000"),
    (tbcp.Taken(1, "7", wants_ack=True), f"92cc0005 {FROM} 00000001 01013702 00000000"),
    (tbcp.QueueStatusRequest(), f"88cc0002 {FROM}"),
    (tbcp.Disconnect(), f"8bcc0002 {FROM}"),
    (tbcp.Connect(3, inviter="7"), f"8fcc0004 {FROM} 80000300 01013700"),
]
byte, word, text = unsigned(8), unsigned(16), texts(40)
FIELDS = {
    tbcp.Request: (st.none() | word, st.none() | unsigned(64)),
    tbcp.Granted: (word, st.none() | word),
    tbcp.Taken: (unsigned(32), text, text, st.none() | word, st.booleans()),
    tbcp.Deny: (byte, text),
    tbcp.Release: (st.none() | word,),
    tbcp.Idle: (),
    tbcp.Revoke: (word, word),
    tbcp.Ack: (unsigned(5), unsigned(11)),
    tbcp.QueueStatusRequest: (),
    tbcp.QueueStatus: (byte, word),
    tbcp.Disconnect: (),
    tbcp.Connect: (byte, byte, *[st.none() | text] * 5),
}


@pytest.mark.parametrize(("message", "text"), VECTORS, ids=[type(m).__name__ for m, _ in VECTORS])
def test_each_vector_is_written_and_read_byte_for_byte(message, text):
    assert message.encode(SSRC) == bytes.fromhex(text)
    assert tbcp.parse(bytes.fromhex(text)) == [(SSRC, message)]


@pytest.mark.parametrize("kind", FIELDS)
@given(data=st.data())
def test_every_message_survives_a_round_trip(kind, data):
    message, sender = data.draw(st.tuples(st.builds(kind, *FIELDS[kind]), unsigned(32)))
    assert tbcp.parse(message.encode(sender)) == [(sender, message)]


def test_messages_are_found_inside_a_compound_packet():
    report, other_app = "80c90001 11223344", "80cc0002 11223344 4d435054"
    data = bytes.fromhex(f"{report} 85cc0002 {FROM} {other_app} 80cc0002 {FROM}")
    assert tbcp.parse(data) == [(SSRC, tbcp.Idle()), (SSRC, tbcp.Request())]


def test_rtcp_padding_and_unknown_items_are_passed_over():
    data = bytes.fromhex(f"a0cc0005 {FROM} 7702ffff 66020003 00000004")
    assert tbcp.parse(data) == [(SSRC, tbcp.Request(priority=3))]


def test_a_long_name_is_cut_between_characters():
    [(_, taken)] = tbcp.parse(tbcp.Taken(1, "36170200", "a" + "张" * 100).encode(SSRC))
    assert taken.name == "a" + "张" * 84


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (f"40cc0002 {FROM}", "version 1"),
        (f"80cc0003 {FROM}", "says 16 bytes but has 12"),
        (f"8acc0002 {FROM}", "subtype 10"),
        (f"84cc0002 {FROM}", "middle of a field"),
        (f"80cc0003 {FROM} 66010200", "item 102 has 1"),
    ],
)
def test_a_bad_message_says_what_is_wrong_with_it(text, why):
    with pytest.raises(Malformed, match=why):
        tbcp.parse(bytes.fromhex(text))
