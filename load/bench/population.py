"""Made-up users, in groups of one size."""

import secrets
from dataclasses import dataclass, field

from epdt.store.directory import Home
from epdt.wire.numbers import Number

_FIRST_AREA = 361


@dataclass(frozen=True, slots=True)
class Population:
    size: int
    per_group: int
    home: Home = Home.PDT
    secret: str = field(default_factory=lambda: secrets.token_hex(8), repr=False)

    @property
    def users(self) -> list[Number]:
        return [_user(index) for index in range(self.size)]

    @property
    def groups(self) -> dict[Number, list[Number]]:
        users, starts = self.users, range(0, self.size, self.per_group)
        return {_group(n): users[at : at + self.per_group] for n, at in enumerate(starts)}

    def password(self, user: Number) -> str:
        """Kamailio can work this out, so it needs no database."""
        return f"{self.secret}-{user}"

    def roster(self) -> str:
        rows = ["number,name,kind,password,groups,home"]
        for group, users in self.groups.items():
            rows.append(f"{group},Group {group},group,,,{self.home}")
            rows += [
                f"{user},User {user},terminal,{self.password(user)},{group}," for user in users
            ]
        return "\n".join(rows) + "\n"


def _user(index: int) -> Number:
    """Teams 20 to 41 have 700 users each (11.2)."""
    teams, call = divmod(index, 700)
    area, team = divmod(teams, 22)
    return Number(f"{_FIRST_AREA + area}{20 + team}{200 + call}")


def _group(index: int) -> Number:
    teams, call = divmod(index, 100)
    area, team = divmod(teams, 70)
    return Number(f"{_FIRST_AREA + area}{20 + team}{900 + call}")
