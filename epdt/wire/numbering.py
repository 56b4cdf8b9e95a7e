"""A switch's place in the national plan: what is its own, and who answers an all-call."""

from dataclasses import dataclass
from functools import lru_cache

from epdt.wire import addresses
from epdt.wire.fleets import Fleet
from epdt.wire.numbers import Number, NumberKind
from epdt.wire.teams import air_id_in


def _group_at(air_id: int) -> Number:
    return Number.from_air_id(air_id, group=True)


# GA/T 1366 B.2.4.2 to B.2.4.6. Whoever is in the place answers, wherever its home is.
ALL_NETWORK, ALL_SWITCHES, ALL_SWITCH, ALL_SITE, ALL_CHOSEN_SITES = _PLACED = tuple(
    map(_group_at, addresses.PLACED_ALL_CALLS.values())
)


@dataclass(frozen=True, slots=True)
class Numbering:
    areas: frozenset[int] = frozenset()  # with none, the switch stands alone and all are its own
    province: int | None = None
    ministry: int | None = None
    fleets: tuple[Fleet, ...] = ()

    def home_area(self, number: Number) -> int | None:
        """None for what is served where it is dialled. A province's switches are one set."""
        if number == ALL_NETWORK:
            return self.ministry
        return self.province if number == ALL_SWITCHES else number.area

    def is_elsewhere(self, number: Number) -> bool:
        """Whether its home is another switch."""
        if not self.areas:
            return False
        area = self.home_area(number)
        return area is not None and area not in self.areas

    def is_outside(self, number: Number) -> bool:
        """Whether it may exist though no directory here holds it."""
        foreign = number.is_telephone or number.kind in (NumberKind.MPT1327, NumberKind.WIRED)
        return foreign or self.is_elsewhere(number)

    def all_calls(self, area: int | None) -> tuple[Number, ...]:
        """Those that a user of that area answers while it is here."""
        ours = not self.areas or area in self.areas
        return _all_calls(area, self.province if ours else None, self.ministry)


@lru_cache(maxsize=1024)
def _all_calls(area: int | None, province: int | None, ministry: int | None) -> tuple[Number, ...]:
    """B.2.4.7 to B.2.4.9: a province's and the ministry's take in the areas under them."""
    ids = [air_id_in(each, addresses.WHOLE_AREA) for each in (area, province, ministry) if each]
    ids += [air_id_in(area, addresses.OWN_STAFF)] if area else []
    return (*_PLACED, *map(_group_at, dict.fromkeys(ids)))
