"""A network of systems, as config/network.toml describes one."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from pydantic import Field, ValidationError, model_validator

from epdt.node.settings import Area, Section, explain, read_toml
from epdt.store.directory import Group, Home
from epdt.store.roster import Roster, read_roster
from epdt.wire.errors import SetupError, shown
from epdt_cli.gateway.kinds import GatewayName

MAX_SYSTEMS = 8

_NAME = re.compile("[a-z0-9_-]{1,32}")  # it names a folder, and a peer
_NODES = ("center", "site", *GatewayName)


class Member(Section):
    areas: list[Area] = Field(min_length=1)
    roster: Path
    superior: str | None = None
    peers: list[str] = Field(default=[])

    @property
    def linked_to(self) -> list[str]:
        return self.peers if self.superior is None else [self.superior, *self.peers]


class Network(Section):
    systems: dict[str, Member] = Field(min_length=1, max_length=MAX_SYSTEMS)

    @model_validator(mode="after")
    def _make_sense(self) -> Self:
        owners: dict[int, str] = {}
        for name, system in self.systems.items():
            if not _NAME.fullmatch(name):
                why = "a name is up to 32 small letters a to z, digits, - and _"
                raise ValueError(f"a system cannot be called {shown(name)}: {why}")
            if name.rstrip("0123456789") in _NODES:
                raise ValueError(f"a system cannot be called {name}, as a switch's peer is")
            for other in system.linked_to:
                if other == name or other not in self.systems:
                    others = ", ".join(each for each in self.systems if each != name) or "none"
                    why = f"which is no other system here (there are: {others})"
                    raise ValueError(f"{name} is linked to {shown(other)}, {why}")
            for area in system.areas:
                if owners.setdefault(area, name) != name:
                    raise ValueError(f"{owners[area]} and {name} both have area {area}")
        for name in self.systems:
            self._chain(name)
        return self

    def links(self) -> Iterator[tuple[str, str]]:
        """Each pair once, whichever of them names the other."""
        seen = set[frozenset[str]]()
        for name, system in self.systems.items():
            for other in system.linked_to:
                if (pair := frozenset((name, other))) not in seen:
                    seen.add(pair)
                    yield name, other

    def numbering(self, name: str) -> dict[str, object]:
        """The top of a system's chain is its ministry, and the next below is its province."""
        levels = (self.systems[each].areas[0] for each in reversed(self._chain(name)))
        above = zip(("ministry", "province"), levels, strict=False)
        return {"areas": self.systems[name].areas, **dict(above)}

    def rosters(self, folder: Path) -> dict[str, Roster]:
        """Refuses a row that the other systems would look for in vain."""
        paths = {name: folder / system.roster for name, system in self.systems.items()}
        rosters = {name: read_roster(path) for name, path in paths.items()}
        owners = {area: name for name, system in self.systems.items() for area in system.areas}
        listed = {name: {entry.number for entry in roster} for name, roster in rosters.items()}
        for name, roster in rosters.items():
            for entry in roster:
                number, owner = entry.number, owners.get(entry.number.area or 0)
                if number.area is None or owner == name:
                    continue
                if not isinstance(entry, Group):
                    why = f"area {number.area} is not among the `areas` of {name}"
                    raise SetupError(f"{paths[name]}: no call could reach {number}, as {why}")
                if owner and entry.home is Home.PDT and number not in listed[owner]:
                    why = f"is homed in {owner}, so {paths[owner]} must list it too"
                    raise SetupError(f"{paths[name]}: group {number} {why}")
        return rosters

    def _chain(self, name: str) -> list[str]:
        chain = [name]
        while superior := self.systems[chain[-1]].superior:
            if superior in chain:
                raise ValueError(f"{superior} is among its own superiors")
            chain.append(superior)
        return chain


def read_network(path: Path) -> Network:
    try:
        return Network.model_validate(read_toml(path))
    except ValidationError as error:
        raise SetupError(explain(error.errors()[0], path)) from None
