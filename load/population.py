"""Makes up numbers, and rosters of any size."""

import secrets
from collections.abc import Iterable, Iterator
from itertools import count, islice, repeat

from epdt.wire.numbers import Number
from load.scenario import Population

_FIRST_AREA = 361
# Of a network. Each system's ten areas hold the largest population.
AREAS = {"ministry": range(328, 338), "east": range(361, 371), "west": range(371, 381)}

_HEADINGS = "number,kind,password,groups,home"


def user_number(index: int, first_area: int = _FIRST_AREA) -> Number:
    """Teams 20 to 41 have 700 users each (11.2)."""
    teams, call = divmod(index, 700)
    area, team = divmod(teams, 22)
    return Number(f"{first_area + area}{20 + team}{200 + call}")


def group_number(index: int, first_area: int = _FIRST_AREA) -> Number:
    teams, call = divmod(index, 100)
    area, team = divmod(teams, 70)
    return Number(f"{first_area + area}{20 + team}{900 + call}")


def roster_for(population: Population) -> str:
    """Each group is fused, and each user is in one. Any terminals left over only register."""
    users = map(user_number, count())
    return _text(_rows(population, map(group_number, range(population.groups)), users, users))


def rosters_for(population: Population) -> dict[str, str]:
    """The terminals are the east's and the radios the west's. Groups go to each system in turn."""
    homes = [areas[0] for areas in AREAS.values()]
    groups = (
        group_number(i // len(homes), homes[i % len(homes)]) for i in range(population.groups)
    )
    east, west = (map(user_number, count(), repeat(AREAS[name][0])) for name in ("east", "west"))
    rows = list(_rows(population, groups, east, west))
    kinds = {"ministry": ("group",), "east": ("group", "terminal"), "west": ("group", "radio")}
    return {name: _text(row for row in rows if row[1] in kinds[name]) for name in AREAS}


def _rows(
    population: Population,
    groups: Iterable[Number],
    terminals: Iterator[Number],
    radios: Iterator[Number],
) -> Iterator[tuple[str, ...]]:
    def with_passwords(how_many: int, group: str) -> Iterator[tuple[str, ...]]:
        for number in islice(terminals, how_many):
            yield number, "terminal", f"p{secrets.token_hex(8)}", group, ""

    for group in groups:
        yield group, "group", "", "", "pdt"
        yield from with_passwords(population.terminals_per_group, group)
        yield from (
            (n, "radio", "", group, "") for n in islice(radios, population.radios_per_group)
        )
    yield from with_passwords(population.terminals % population.terminals_per_group, "")


def _text(rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join([_HEADINGS, *map(",".join, rows), ""])
