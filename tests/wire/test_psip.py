"""The pSIP compression layer (eToC 9.2.2)."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire import psip, ptt
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.sip import Request, Response
from tests.wire.samples import USUAL, read, read_with, texts, written

LETTERS = {
    "INVITE": "I",
    "ACK": "A",
    "OPTIONS": "O",
    "INFO": "T",
    "BYE": "B",
    "CANCEL": "C",
    "REGISTER": "R",
    "SUBSCRIBE": "Q",
    "UPDATE": "U",
    "MESSAGE": "M",
    "PUBLISH": "P",
    "NOTIFY": "N",
    "REFER": "F",
    "PREPARE": "H",
    "RESTORE": "E",
}


def test_a_request_is_compressed_as_the_profile_says():
    assert psip.compress(read("Contact: <sip:192.0.2.7>", body=b"hi")) == (
        b"I s:36179900@example.com\r\n"
        b"v:192.0.2.7:5062;b=one\r\n"
        b"f:<s:36170200@example.com>;tag=left\r\n"
        b"t:<s:36179900@example.com>\r\n"
        b"i:call-1\r\n"
        b"q:4 I\r\n"
        b"m:<s:192.0.2.7>\r\n"
        b"l:2\r\n\r\nhi"
    )


def test_a_status_line_is_three_digits():
    assert psip.compress(Response(486, USUAL.items())).startswith(b"486\r\nv:")


@pytest.mark.parametrize(("method", "letter"), LETTERS.items())
def test_each_method_is_one_letter(method, letter):
    data = psip.compress(Request(method, "sip:h", (USUAL | {"CSeq": f"1 {method}"}).items()))
    assert data.startswith(f"{letter} s:h\r\n".encode())
    assert psip.parse(data).method == method


@given(st.sampled_from(list(LETTERS)), st.none() | st.integers(100, 699), texts(20), st.binary())
def test_a_message_survives_compression(method, status, name, body):
    own = {"CSeq": f"9 {method}", "Expires": "60", "Session-Expires": "90", "X-Own": "<s:;b="}
    headers = [*(USUAL | own).items(), ptt.header("pttCall", NAME=name)]
    sent = Response(status, headers, body) if status else Request(method, "sip:g1@h", headers, body)
    assert bytes(psip.parse(psip.compress(sent))) == bytes(sent)


def test_an_uncompressed_message_is_read_too():
    assert psip.parse(written()).cseq == (4, "INVITE")


def test_a_call_id_of_more_than_eight_characters_is_not_sent():
    assert b"i:12345678\r\n" in psip.compress(read_with("Call-ID", "12345678"))
    with pytest.raises(Malformed, match="123456789"):
        psip.compress(read_with("Call-ID", "123456789"))


@pytest.mark.parametrize(("number", "user"), [("32820200", "i1048577"), ("32820900", "g1048577")])
def test_an_address_is_an_air_id_with_an_individual_or_group_flag(number, user):
    assert psip.address(Number(number)) == user
    assert psip.number_at(user) == number


@pytest.mark.parametrize("user", ["", "i", "32820200", "x1048577", "i16777216", "g0", "i+1048577"])
def test_what_is_no_address_is_malformed(user):
    with pytest.raises(Malformed):
        psip.number_at(user)
