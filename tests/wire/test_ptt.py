"""The Ptt-Extension header (annex B) and its causes (annex D)."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire import ptt
from epdt.wire.causes import Cause
from epdt.wire.errors import Malformed
from epdt.wire.ptt import Extension, Service
from tests.wire.samples import read, texts, unsigned


def test_flags_come_first_and_numbers_are_decimal():
    text = ptt.write(Service.RELEASE, Cause=Cause.CALLER_NOT_PERMITTED, e2ee=False, NAME=None)
    assert text == "pttRelease;Cause=15;e2ee=0"


@given(st.sampled_from(Service), unsigned(32), texts(25))
def test_a_header_survives_a_round_trip_and_a_name_stays_a_name(service, call, name):
    got = Extension.of(read(": ".join(ptt.header(service, OnlineCallID=call, NAME=name))))
    assert (got.service, got.flags) == (service, {service.lower()})
    assert got.params == {"onlinecallid": str(call), "name": name}


@pytest.mark.parametrize("name", ["a;pttRequest", "a；Cause=1", '"a"', "5%41", "a\r\nTo: b", " a "])
def test_a_name_that_looks_like_syntax_stays_a_name(name):
    got = Extension.of(read(": ".join(ptt.header("pttCall", NAME=name, e2ee=0))))
    assert (got.flags, got.params) == ({"pttcall"}, {"name": name, "e2ee": "0"})


@pytest.mark.parametrize(("character", "kept"), [("张", 85), (";", 85), ("a", 256)])
def test_a_long_name_is_cut_to_256_bytes_between_characters(character, kept):
    assert Extension.parse(ptt.write(NAME=character * 999)).text("NAME") == character * kept


@pytest.mark.parametrize(
    "text",
    [
        "pttCall;CallType=3;NAME=张三",
        " pttCall; CallType = 3 ; Name= 张三;",
        "PTTCALL；calltype=03H；name=张三",
        'pttCall/pttAccept;CallType=0x03;;NAME="张三";Unheard=of',
    ],
)
def test_a_header_is_read_as_the_standard_prints_it(text):
    got = Extension.parse(text)
    assert Service.CALL in got
    assert (got.integer("CallType"), got.text("NAME")) == (3, "张三")


def test_a_quoted_value_may_hold_a_semicolon_and_a_bare_one_a_percent_sign():
    assert Extension.parse('x;NAME="a;b";Note=100%').params == {"name": "a;b", "note": "100%"}


def test_several_header_lines_are_one_header():
    got = Extension.of(read("Ptt-Extension: pttCall;e2ee=1", "ptt-extension:pttRequest"))
    assert (got.service, Service.REQUEST in got, got.integer("e2ee")) == ("pttCall", True, 1)


def test_a_softphones_message_has_an_empty_extension():
    assert not Extension.of(read())


@pytest.mark.parametrize("text", ["x", "x;N=", "x;N=-1", "x;N=１", "x;N=256", "x;N=0x", "x;N=1_0"])
def test_a_bad_or_missing_number_is_malformed_and_named(text):
    with pytest.raises(Malformed, match="N"):
        Extension.parse(text).integer("N", maximum=255)


def test_tables_16_and_19_disagree_on_prio_attribute():
    assert [level.name for level in ptt.TABLE_16] == ["NORMAL", "PREEMPTIVE", "EMERGENCY"]
    assert [level.name for level in ptt.TABLE_19] == ["NORMAL", "EMERGENCY", "PREEMPTIVE"]


def test_the_causes_are_those_that_table_d1_does_not_reserve():
    assert bytes(sorted(Cause)) == bytes.fromhex(
        "00 03 04 05 06 09 0b 0c 0e 0f 12 13 14 15 16 18 19 1a 1c 1e 20 22 23 24 25 26 27 2b 2f"
        "30 31 32 33 34 35 44 45 a3 a4 a5 a8 a9 aa b3"
    )


def test_every_cause_is_read_in_decimal_and_in_hex():
    for cause in Cause:
        for text in (ptt.write(Cause=cause), f"Cause=0x{cause:02X}", f"Cause={cause:02X}H"):
            assert Extension.parse(text).cause(Cause.CONGESTION) is cause


@pytest.mark.parametrize("text", ["pttRelease", "pttRelease;Cause", "Cause=1", "Cause=xxxx"])
def test_a_missing_reserved_or_garbled_cause_refuses_nothing(text):
    assert Extension.parse(text).cause() is Cause.NORMAL
