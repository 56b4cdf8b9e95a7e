"""What is barred for a user (GA/T 1056 5.2.1.25), and the services that are set for it."""

import json
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple, Self

from epdt.wire.numbers import Number
from epdt.wire.wishes import Condition, Traffic


class Bar(StrEnum):
    """Named as the roster names them. The first five are about private calls and messages."""

    INCOMING = "incoming"
    OUTGOING = "outgoing"
    OTHER_TEAMS = "otherteams"  # both ways
    OTHER_AREAS = "otherareas"  # both ways
    TELEPHONES = "telephones"  # from them; calling one is a permission
    FORWARDING = "forwarding"
    INCLUDE = "include"


class Forwarding(NamedTuple):
    traffic: Traffic  # voice or data, never both
    condition: Condition
    to: Number


def kinds_in(traffic: Traffic) -> tuple[Traffic, ...]:
    return (Traffic.VOICE, Traffic.DATA) if traffic is Traffic.ALL else (traffic,)


@dataclass(frozen=True, slots=True)
class Services:
    forwards: tuple[Forwarding, ...] = ()  # at most one for each traffic and condition
    quiet: frozenset[Traffic] = frozenset()  # do not disturb
    monitors: frozenset[Number] = frozenset()  # the users and groups whose calls it hears
    alarm_to: Number | None = None
    call_back: bool = False  # callers leave word, and it does not ring

    def target(self, traffic: Traffic, condition: Condition) -> Number | None:
        return next((it.to for it in self.forwards if it[:2] == (traffic, condition)), None)

    def is_quiet(self, traffic: Traffic) -> bool:
        return bool(self.quiet) and self.quiet.issuperset(kinds_in(traffic))

    def forwarding(self, traffic: Traffic, condition: Condition, to: Number) -> Self:
        new = [Forwarding(kind, condition, to) for kind in kinds_in(traffic)]
        kept = self.not_forwarding(traffic, condition).forwards
        return replace(self, forwards=tuple(sorted([*kept, *new])))

    def not_forwarding(self, traffic: Traffic, condition: Condition | None = None) -> Self:
        """With no condition, whatever it is."""

        def goes(it: Forwarding) -> bool:
            return it.traffic in kinds_in(traffic) and condition in (None, it.condition)

        return replace(self, forwards=tuple(it for it in self.forwards if not goes(it)))

    def not_forwarding_to(self, *numbers: Number | None) -> Self:
        return replace(self, forwards=tuple(it for it in self.forwards if it.to not in numbers))

    def quieted(self, traffic: Traffic, on: bool) -> Self:
        kinds = frozenset(kinds_in(traffic))
        return replace(self, quiet=self.quiet | kinds if on else self.quiet - kinds)


NO_SERVICES = Services()


def as_cell(services: Services) -> str:
    if services == NO_SERVICES:
        return ""
    return json.dumps(
        {
            "forwards": services.forwards,
            "quiet": sorted(services.quiet),
            "monitors": sorted(services.monitors),
            "alarm_to": services.alarm_to,
        }
        | ({"call_back": True} if services.call_back else {})
    )


def from_cell(cell: str) -> Services:
    if not cell:
        return NO_SERVICES
    stored = json.loads(cell)
    forwards = (
        Forwarding(Traffic(traffic), Condition(condition), Number.routed(str(to)))
        for traffic, condition, to in stored["forwards"]
    )
    return Services(
        tuple(forwards),
        frozenset(map(Traffic, stored["quiet"])),
        frozenset(Number(str(each)) for each in stored["monitors"]),
        None if stored["alarm_to"] is None else Number.routed(str(stored["alarm_to"])),
        "call_back" in stored,
    )


@lru_cache
def bars_in(cell: str) -> frozenset[Bar]:
    return frozenset(map(Bar, cell.split()))
