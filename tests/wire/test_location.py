"""Table 24 and annex A, against bytes that are packed here field by field."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire.errors import Malformed
from epdt.wire.location import Moment, Position, read_push, read_report, write_push, write_report
from epdt.wire.numbers import Number

NOON = (2026, 3, 4, 12, 30, 59)
THERE = Position(Number("36170200"), 119.12313, 34.232443, Moment(*NOON), 12, 270, 55, 8)
REPORT_HEAD = bytes.fromhex("5a5a 0039 01 000000")
PUSH_HEAD = bytes.fromhex("aaaa cccc 2200")
both_orders = pytest.mark.parametrize(("sign", "order"), [(">", "big"), ("<", "little")])


def body(
    number="36170200", place=(119.12313, 34.232443), motion=(12, 270, 55, 8), time=NOON, sign=">"
):
    """The 51 bytes that a report and a push share."""
    return (
        number.encode("latin-1").ljust(20, b"\0")
        + struct.pack(f"{sign}2d", *place)
        + b"".join(value.to_bytes(2) for value in (*motion, time[0]))
        + bytes(time[1:])
    )


def report(**fields):
    return REPORT_HEAD + body(**fields)


def test_a_report_is_these_59_bytes():
    assert write_report(THERE._replace(longitude=116.5, latitude=-40.0)) == bytes.fromhex(
        "5a5a 0039 01 000000 3336313730323030 000000000000000000000000"
        "405d200000000000 c044000000000000 000c 010e 0037 0008 07ea 03 04 0c 1e 3b"
    )


@both_orders
def test_a_report_is_read_in_either_order_whichever_is_preferred(sign, order):
    assert write_report(THERE, order) == report(sign=sign)
    assert read_report(report(sign=sign), "big") == THERE
    assert read_report(report(sign=sign), "little") == THERE


@both_orders
@pytest.mark.parametrize("place", [(116.0, 40.0), (-180.0, 90.0), (0.0, -33.5), (0.0, 0.0)])
def test_round_numbers_are_not_mistaken_for_the_other_order(sign, order, place):
    assert read_report(report(place=place, sign=sign))[1:3] == place


@both_orders
def test_the_setting_decides_a_tie(sign, order):
    either = bytes.fromhex("4040000000003040") * 2
    data = report()[:28] + either + report()[44:]
    assert read_report(data, order)[1:3] == struct.unpack(f"{sign}2d", either)


def test_the_length_field_may_be_little_endian():
    assert read_report(b"ZZ\x39\x00" + report()[4:]) == THERE


def test_a_report_with_no_fix_may_hold_anything():
    data = report(place=(float("nan"), 999), motion=(0, 999, 0, 0xFFFF), time=(0,) * 6)
    assert not read_report(data).has_fix


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "59 bytes, not 0"),
        (report()[:-1], "59 bytes, not 58"),
        (report() + b"\0", "59 bytes, not 60"),
        (b"ZY" + report()[2:], "not 5a59"),
        (b"ZZ\0\x3b" + report()[4:], "length field is 59"),
        (b"ZZ\0\x39\x02" + report()[5:], "payload type 2"),
        (report(number=""), "''"),
        (report(number="3617020\xb2"), "3617020"),
        (report(place=(181.0, 34.0)), "longitude 181"),
        (report(place=(119.0, -90.5)), "latitude -90.5"),
        (report(place=(float("nan"), 34.0)), "longitude nan"),
        (report(place=(119.0, float("inf"))), "latitude inf"),
        (report(motion=(0, 361, 0, 0)), "direction 361"),
        (report(time=(2026, 2, 29, 0, 0, 0)), "2026-2-29"),
        (report(time=(2026, 13, 1, 0, 0, 0)), "2026-13-1"),
        (report(time=(2026, 1, 1, 24, 0, 0)), "24:00:00"),
        (report(time=(0,) * 6), "not a time"),
    ],
)
def test_a_short_or_impossible_report_is_refused_by_name(data, words):
    with pytest.raises(Malformed, match=words):
        read_report(data)


@given(st.integers(0, 58), st.binary(min_size=1, max_size=8))
def test_any_damage_is_refused_or_leaves_a_place_on_earth(at, damage):
    data = (report()[:at] + damage + report()[at + len(damage) :])[:59]
    try:
        position = read_report(data)
    except Malformed:
        return
    assert abs(position.longitude) <= 180
    assert abs(position.latitude) <= 90
    assert read_push(write_push(position)) == (position, b"")


@both_orders
@pytest.mark.parametrize("spare", [b"", b"x" * 1023], ids=["bare", "spare"])
def test_a_push_follows_annex_a(sign, order, spare):
    data = PUSH_HEAD + (51 + len(spare)).to_bytes(4) + body(sign=sign) + spare
    assert write_push(THERE, order, spare) == data
    assert read_push(data) == (THERE, spare)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (write_push(THERE)[:-1], "not 60"),
        (write_push(THERE, spare=bytes(1024)), "not 1085"),
        (write_push(THERE) + b"x", "size field is 51, not 52"),
        (b"\xaa\xaa\xcc\xcd" + write_push(THERE)[4:], "not aaaacccd"),
    ],
    ids=["short", "long", "size", "command"],
)
def test_a_bad_push_is_refused_by_name(data, words):
    with pytest.raises(Malformed, match=words):
        read_push(data)


def test_a_moment_is_in_the_zone_that_it_is_given():
    assert Moment(1980, 1, 1, 8, 0, 0).in_seconds(8) == 315532800
