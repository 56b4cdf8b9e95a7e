"""The number plan's conversions, checked against a second plan that shares no code with them.

That plan counts off the standards' ranges in order, where the product uses their formulas.
`python -m tests.wire.number_proof` checks all 2 x 2^24 air IDs, and so every number that has one.
"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache

from epdt.wire.addresses import BrokenRule, address_at
from epdt.wire.dialling import read_dial_string
from epdt.wire.parties import Caller, party_at

NOBODY = Caller()
SHORTS = range(0x8000)


@cache
def within_an_area(group):
    """Each SSI or SGI that has a number: its kind, and the digits that follow the area."""
    teams = range(20, 90)
    if group:
        runs = [(1, "group", [f"{team}{call}" for team in teams for call in range(900, 1000)])]
        for level, first in [(90, 7001), (97, 14001), (98, 15001), (99, 16001)]:
            runs.append((first, "graded_group", [f"{level}{call:03}" for call in range(1000)]))
    else:
        users = [f"{t}{call}" for t in teams for call in range(200, 900 if t <= 41 else 550)]
        runs = [
            (1, "individual", users),
            (32481, "dispatcher", range(100, 110)),
            (32491, "service", range(110, 130)),
            (32652, "wired", range(9600, 9700)),
        ]
    return {
        short: (kind, str(digits))
        for first, kind, run in runs
        for short, digits in enumerate(run, first)
    }


@cache
def special_groups():
    codes = zip(range(0xFFEC18, 0xFFEFFF + 1), range(2000, 3000), strict=True)
    return {air_id: ("abbreviated_group", f"*{code}") for air_id, code in codes} | {
        0xFFFFFF: ("all_call", "*1987"),
        0xFFFFFE: ("all_call", "*1977"),
        0xFFFFFD: ("all_call", "*1967"),
        0xFFFFFC: ("all_call", "*1957"),
        0xFFFFFB: ("all_call", "*1947"),
    }


def expected(air_id, group):
    """The kind and the number, or None for an air ID that has none."""
    if air_id < 0x100000:
        bits = f"{air_id:024b}"
        prefix, ident = int(bits[4:11], 2), int(bits[11:], 2)
        direct = f"3{int(bits[:9], 2):03}{int(bits[9:], 2):05}"
        return ("mpt1327", direct if group else f"1{prefix:03}{ident:04}") if ident else None
    # Annex B's form: ID = (NP - 328) x 8000h + short + 100000h.
    areas_before, short = divmod(air_id - 0x100000, 0x8000)
    if 328 + areas_before > 806:
        return special_groups().get(air_id) if group else None
    if found := within_an_area(group).get(short):
        return found[0], f"{328 + areas_before}{found[1]}"
    if group and short >= 0x7FFE:
        return "all_call", f"3{32 + areas_before:03}{short}"
    return None


def check(nai, shorts=SHORTS):
    """Each air ID is refused, or becomes the right number, which becomes that air ID again."""
    tally = Counter()
    for group in (False, True):
        for short in shorts:
            air_id = nai * 0x8000 + short
            wanted = expected(air_id, group)
            try:
                address = address_at(air_id, group=group)
            except BrokenRule:
                assert wanted is None, (air_id, group)
                tally["refused"] += 1
                continue
            assert wanted is not None, address
            kind, number = wanted
            assert address == (kind, number, air_id, group), address
            if nai == 511:
                assert read_dial_string(number, NOBODY).party == address, address
            else:
                assert party_at(number, NOBODY) == address, address
            tally[kind] += 1
    return tally


def main():
    if not __debug__:
        raise SystemExit("The proof is made of assertions: run it without -O.")
    with ProcessPoolExecutor() as pool:
        tally = sum(pool.map(check, range(512)), Counter())
    assert tally.total() == 2 << 24
    for kind, count in [*tally.most_common(), ("in all", tally.total())]:
        print(f"{count:>12,} {kind}")


if __name__ == "__main__":
    main()
