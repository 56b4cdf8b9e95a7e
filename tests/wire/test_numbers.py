"""Numbers (eToC 11.2) and air IDs (GA/T 1056 7.2)."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number, NumberKind


@pytest.mark.parametrize(
    ("text", "kind", "nai", "short"),
    [
        ("32820200", "individual", 32, 1),
        ("32820899", "individual", 32, 700),
        ("32821200", "individual", 32, 701),
        ("32841899", "individual", 32, 15400),
        ("32842200", "individual", 32, 15401),
        ("32842549", "individual", 32, 15750),
        ("32843200", "individual", 32, 15751),
        ("80689549", "individual", 510, 32200),
        ("32820900", "group", 32, 1),
        ("36179900", "group", 65, 5901),
        ("80689999", "group", 510, 7000),
        ("328100", "dispatcher", 32, 32481),
        ("806109", "dispatcher", 510, 32490),
    ],
)
def test_the_edges_of_each_formula_give_the_standards_air_ids(text, kind, nai, short):
    air_id = nai * 32768 + short
    assert (Number(text).kind, Number(text).air_id) == (NumberKind(kind), air_id)
    assert Number.from_air_id(air_id, group=kind == "group") == text


def test_a_whole_area_counts_off_32200_users_and_7000_groups_with_no_gap():
    teams, base = range(20, 90), 65 * 32768
    users = [f"361{t}{call}" for t in teams for call in range(200, 900 if t <= 41 else 550)]
    groups = [f"361{t}{call}" for t in teams for call in range(900, 1000)]
    for texts, count, group in [(users, 32200, False), (groups, 7000, True)]:
        air_ids = list(range(base + 1, base + count + 1))
        assert [Number(text).air_id for text in texts] == air_ids
        assert [Number.from_air_id(air_id, group=group) for air_id in air_ids] == texts


@given(st.integers(32, 510), st.integers(1, 7000), st.booleans())
def test_an_air_id_survives_a_round_trip_in_every_area(nai, short, group):
    number = Number.from_air_id(nai << 15 | short, group=group)
    assert (number.area, number.is_group, number.air_id) == (nai + 296, group, nai << 15 | short)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("", "8 digits"),
        ("3617020", "8 digits"),
        ("３６１７０２００", "8 digits"),
        ("+3617020", "8 digits"),
        ("32720200", "area 327"),
        ("80720200", "area 807"),
        ("32819200", "team 19"),
        ("32891200", "level 91 is reserved"),
        ("11280001", "prefix 128"),
        ("351132767", "8 digits"),
        ("01234567", "area 012"),
        ("32820199", "not 199"),
        ("32842550", "not 550"),
        ("32889899", "not 899"),
        ("328099", "099 is neither"),
        ("328130", "130 is neither"),
    ],
)
def test_a_bad_number_names_the_rule_that_it_breaks(text, why):
    with pytest.raises(Malformed, match=why):
        Number(text)


@pytest.mark.parametrize(
    ("nai", "short", "group"),
    [
        (31, 0, False),
        (511, 1, False),
        (32, 0, False),
        (32, 32201, False),
        (32, 32480, False),
        (32, 32511, False),
        (32, 0, True),
        (32, 8001, True),
    ],
)
def test_an_air_id_outside_the_plan_is_no_number(nai, short, group):
    with pytest.raises(Malformed, match=str(nai << 15 | short)):
        Number.from_air_id(nai << 15 | short, group=group)
