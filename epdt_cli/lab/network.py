"""A network of systems, as config/network.toml describes one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Self

from pydantic import Field, ValidationError, model_validator

from epdt.node.settings import Area, PeerName, Section, explain, read_toml
from epdt.wire.errors import SetupError
from epdt_cli.gateway.kinds import GatewayName

MAX_SYSTEMS = 8

_NODES = ("center", "site", *GatewayName)


class Member(Section):
    areas: list[Area] = Field(min_length=1)
    roster: Path
    superior: PeerName | None = None
    peers: list[PeerName] = Field(default=[])


class Network(Section):
    systems: dict[PeerName, Member] = Field(min_length=1, max_length=MAX_SYSTEMS)

    @model_validator(mode="after")
    def _make_sense(self) -> Self:
        owners: dict[int, str] = {}
        for name, system in self.systems.items():
            if name.rstrip("0123456789") in _NODES:
                raise ValueError(f"a system cannot be called {name}, as a switch's peer is")
            for other in filter(None, (system.superior, *system.peers)):
                if other == name or other not in self.systems:
                    raise ValueError(f"{name} is linked to {other}, which is no other system here")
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
            for other in filter(None, (system.superior, *system.peers)):
                if (pair := frozenset((name, other))) not in seen:
                    seen.add(pair)
                    yield name, other

    def numbering(self, name: str) -> dict[str, object]:
        """The top of a system's chain is its ministry, and the next below is its province."""
        levels = (self.systems[each].areas[0] for each in reversed(self._chain(name)))
        above = zip(("ministry", "province"), levels, strict=False)
        return {"areas": self.systems[name].areas, **dict(above)}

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
