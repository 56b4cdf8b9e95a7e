"""What the scenarios of the supplementary services share."""

from dataclasses import replace

import pytest

from epdt.store.directory import Permission
from epdt.store.user_services import NO_SERVICES, Bar
from epdt.wire.numbers import Number
from epdt.wire.wishes import Condition, Traffic
from soft_terminal import Refused
from tests.support.world import roster

FRAMES = [bytes([n]) * 6 for n in range(1, 6)]


async def stations(world, *numbers):
    return [world.site.radios.get(number) or await world.terminal(number) for number in numbers]


async def refused(attempt):
    """Its status, its Cause, and why."""
    with pytest.raises(Refused) as caught:
        await attempt
    return caught.value.status, caught.value.cause, str(caught.value)


async def talk(call, frames=FRAMES):
    await call.request_floor()
    await call.send(frames)
    await call.release_floor()


def granting(permissions):
    """The usual roster, with those words for those users."""
    return [
        replace(it, granted=frozenset(map(Permission, permissions[it.number].split())))
        if it.number in permissions
        else it
        for it in roster()
    ]


def set_forward(world, number, to, when="always"):
    """In a world that has no database."""
    services = NO_SERVICES.forwarding(Traffic.ALL, Condition(when), Number.routed(to))
    world.change(number, services=services)


def bar(world, number, *bars):
    world.change(number, barred=frozenset(map(Bar, bars)))


async def records(world, kind, **fields):
    async with world.api() as api:
        listed = (await api.get("/records", params={"kind": kind})).json()
    return [each for each in listed if fields.items() <= each.items()]
