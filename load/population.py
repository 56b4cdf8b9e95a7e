"""Makes up numbers, and a roster of any size."""

import secrets
from itertools import count, islice

from epdt.wire.numbers import Number
from load.scenario import Population

_FIRST_AREA = 361


def user_number(index: int) -> Number:
    """Teams 20 to 41 have 700 users each (11.2)."""
    teams, call = divmod(index, 700)
    area, team = divmod(teams, 22)
    return Number(f"{_FIRST_AREA + area}{20 + team}{200 + call}")


def group_number(index: int) -> Number:
    teams, call = divmod(index, 100)
    area, team = divmod(teams, 70)
    return Number(f"{_FIRST_AREA + area}{20 + team}{900 + call}")


def roster_for(population: Population) -> str:
    """Each group is fused, and each user is in one. Any terminals left over only register."""
    users, rows = map(user_number, count()), ["number,kind,password,groups,home"]

    def add_terminals(how_many: int, group: str) -> None:
        rows.extend(
            f"{n},terminal,p{secrets.token_hex(8)},{group}," for n in islice(users, how_many)
        )

    for group in map(group_number, range(population.groups)):
        rows.append(f"{group},group,,,pdt")
        add_terminals(population.terminals_per_group, group)
        rows.extend(f"{n},radio,,{group}," for n in islice(users, population.radios_per_group))
    add_terminals(population.terminals % population.terminals_per_group, "")
    return "\n".join(rows) + "\n"
