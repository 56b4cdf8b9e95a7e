"""The whole number plan and its air IDs: a sample of `number_proof`, with every range's edges."""

import random
from contextlib import suppress

import pytest

from epdt.wire.addresses import Address, BrokenRule, address_at
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.parties import Caller, party_at
from tests.wire.number_proof import NOBODY, check, expected, within_an_area

ENDS = [0, 7000, 8000, 13000, 14000, 15000, 15400, 16000, 17000, 32200, 32480, 32490, 32510]
ENDS += [32610, 32651, 32751, 8191, 16383, 24575, 0x6C17, 0x6FFF, 0x7FFA, 0x7FFD, 0x7FFE]
EDGES = sorted({end + step for end in ENDS for step in (0, 1)})


def test_every_nai_converts_at_the_edges_of_each_range_and_in_a_seeded_sample():
    pick = random.Random(1056)
    for nai in range(512):
        assert check(nai, EDGES + pick.sample(range(0x8000), 10)).total() == 2 * (len(EDGES) + 10)


def test_a_whole_area_and_the_gateways_hold_as_many_numbers_as_the_standards_say():
    area = {"individual": 32200, "group": 7000, "graded_group": 4000, "all_call": 2}
    assert check(65).items() >= (area | {"dispatcher": 10, "service": 20, "wired": 100}).items()
    assert check(511) == {"abbreviated_group": 1000, "all_call": 5, "refused": 65536 - 1005}


def test_nothing_else_in_an_area_is_a_number_in_a_dial_string_or_a_roster():
    accepted, in_rosters = {}, set()
    for text in (f"806{rest:0{width}}" for width in (3, 4, 5) for rest in range(10**width)):
        with suppress(BrokenRule):
            if isinstance(party := party_at(text, NOBODY), Address):
                accepted[text[3:]] = party.kind
        with suppress(Malformed):
            in_rosters.add(Number(text)[3:])
    plan = {rest: kind for group in (False, True) for kind, rest in within_an_area(group).values()}
    assert accepted == plan
    assert in_rosters == plan.keys()


@pytest.mark.parametrize(
    ("number", "air_id", "group"),
    [
        ("328100", 32481 + 0x100000, False),
        ("806109", (806 - 328) * 0x8000 + 32490 + 0x100000, False),
        ("361110", (361 - 328) * 0x8000 + 32491 + 0x100000, False),
        ("361129", (361 - 328) * 0x8000 + 32510 + 0x100000, False),
        ("3289600", 32652 + 0x100000, False),
        ("3289699", 32751 + 0x100000, False),
        ("32890000", 7001 + 0x100000, True),
        ("32899999", 17000 + 0x100000, True),
        ("10000001", 1, False),
        ("11278191", 0xFFFFF, False),
        ("203200001", 0x100001, False),
        ("351132767", 0xFFFFFF, True),
    ],
)
def test_the_tables_own_values(number, air_id, group):
    assert party_at(number, NOBODY)[2:] == (air_id, group)


def test_the_engineering_form_reaches_any_air_id_and_names_it_if_it_can():
    for nai in (0, 31, 32, 510, 511):
        for short in EDGES[1:]:
            for lead, group in (("2", False), ("3", True)):
                digits, air_id = f"{lead}{nai:03}{short:05}", nai * 0x8000 + short
                named = expected(air_id, group) or ("unassigned", digits)
                assert party_at(digits, NOBODY) == (*named, air_id, group)


def test_short_forms_mean_the_callers_area_and_team():
    pick = random.Random(1366)
    for group in (False, True):
        for kind, rest in pick.sample(sorted(within_an_area(group).values()), 500):
            area = pick.randint(328, 806)
            team = rest[:2] if kind in ("individual", "group") else "20"
            caller = Caller.of(f"{area}{team}200", province=area, ministry=area)
            full = party_at(f"{area}{rest}", NOBODY)
            assert party_at(rest, caller) == party_at(rest.removeprefix(team), caller) == full


@pytest.mark.parametrize(
    ("air_id", "group", "why"),
    [
        (0, False, r"individual air ID 0: 0 is null \(GA/T 1056 7.2.1\)"),
        (8192, True, "group air ID 8192: MPT 1327 ident 0"),
        (-1, False, "24 bits"),
        (1 << 24, True, "24 bits"),
        (0x100000, False, "SSI 0 is the null address"),
        (0x100000 + 32511, False, "SSI 32511 is a special address"),
        (0x100000 + 8001, True, "level 91 is reserved"),
        (0x100000 + 17001, True, "SGI 17001 is reserved"),
        (0xFFFFFF, False, "special gateways"),
    ],
)
def test_an_air_id_with_no_number_names_the_rule(air_id, group, why):
    with pytest.raises(BrokenRule, match=why):
        address_at(air_id, group=group)
