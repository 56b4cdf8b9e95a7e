"""What one switch tells the next of the areas that it can reach (GA/T 1056 9.2.3)."""

from collections.abc import Iterable
from typing import NamedTuple

from epdt.wire.errors import Malformed, integer
from epdt.wire.teams import AREAS

CONTENT_TYPE = "application/x-epdt-reach"
MAX_SWITCHES = 8  # on one path


class Reach(NamedTuple):
    """A switch goes by its lowest area."""

    areas: tuple[int, ...]
    path: tuple[int, ...]  # the teller first, and the areas' own switch last


def write(reaches: Iterable[Reach]) -> bytes:
    lines = (";".join(" ".join(map(str, part)) for part in reach) for reach in reaches)
    return "\n".join(lines).encode()


def read(body: bytes) -> list[Reach]:
    lines = body.decode(errors="replace").splitlines()
    if len(lines) > len(AREAS):
        raise Malformed(f"{len(lines)} routes are more than there are areas")
    return [_reach(line) for line in lines]


def _reach(line: str) -> Reach:
    areas, _, path = line.partition(";")
    reach = Reach(_areas(areas), _areas(path))
    if not (reach.areas and 1 <= len(reach.path) <= MAX_SWITCHES):
        raise Malformed(f"a route needs areas, and a path of 1 to {MAX_SWITCHES} switches")
    return reach


def _areas(text: str) -> tuple[int, ...]:
    areas = tuple(integer(word, "area", AREAS[-1]) for word in text.split())
    if min(areas, default=AREAS[0]) < AREAS[0]:
        raise Malformed(f"area {min(areas)} is outside {AREAS[0]} to {AREAS[-1]}")
    return areas
