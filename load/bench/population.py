"""Made-up users, in groups of one size."""

import secrets
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from epdt.store.directory import Home
from epdt.wire.numbers import Number
from load.lab import Lab, running_lab
from load.population import group_number, user_number

# The benchmarks send no heartbeats, and their talkers never let go. Nothing of theirs is shed.
_PATIENT = {
    "EPDT_OVERLOAD__ADAPTIVE": "false",
    "EPDT_OVERLOAD__CALLS_PER_SECOND": "100000",
    "EPDT_OVERLOAD__MAX_CALLS": "1000000",
    "EPDT_REGISTRATION__HEARTBEAT": "3600",
    "EPDT_FLOOR__SILENCE": "3600",
    "EPDT_FLOOR__BURST": "3600",
    "EPDT_FLOOR__INACTIVE": "3600",
}


@dataclass(frozen=True, slots=True)
class Population:
    size: int
    per_group: int
    home: Home = Home.PDT
    secret: str = field(default_factory=lambda: secrets.token_hex(8), repr=False)

    @property
    def users(self) -> list[Number]:
        return [user_number(index) for index in range(self.size)]

    @property
    def groups(self) -> dict[Number, list[Number]]:
        users, starts = self.users, range(0, self.size, self.per_group)
        return {group_number(n): users[at : at + self.per_group] for n, at in enumerate(starts)}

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

    def lab(self, workspace: Path, *, console: bool = False) -> AbstractContextManager[Lab]:
        return running_lab(workspace, self.roster(), () if console else ("--no-console",), _PATIENT)
