"""The all-calls (GA/T 1366 B.2.4): each reaches its own scope, and no further."""

import asyncio
from contextlib import suppress
from dataclasses import replace

import pytest

from epdt.store.directory import Permission
from epdt.wire.numbers import Number
from soft_terminal import Cause, Refused
from tests.support.nation import AREAS, Nation, radio, roster, terminal

FRAMES = [bytes([n]) * 6 for n in range(5)]
NAMES = ("ministry", "east", "west")
CHIEF = "36120250"  # an eastern radio that may make all-calls
OTHER_TEAM = "36121200"


def group(air_id):
    return Number.from_air_id(air_id, group=True)


def whole(area):
    """Table B.10's formula."""
    return group((area - 328) * 0x8000 + 0x107FFF)


def nation(**east):
    plain = next(it for it in roster("east") if it.number == radio("east"))
    chief = replace(plain, number=Number(CHIEF), granted=frozenset([Permission.ALL_CALL]))
    entries = {"east": [chief, replace(plain, number=Number(OTHER_TEAM))]}
    return Nation(entries=entries, settings={"east": {"switch": east}})


async def has_a_message(station):
    with suppress(TimeoutError):
        return await asyncio.wait_for(station.message(), 0.01)


def everyone(*names):
    return {number(name) for name in names for number in (radio, terminal)} | {OTHER_TEAM}


@pytest.mark.parametrize(
    ("number", "hearers"),
    [
        (group(0xFFFFFF), everyone(*NAMES)),
        (group(0xFFFFFE), everyone("east")),
        (group(0xFFFFFD), everyone("east")),
        (group(0xFFFFFC), {radio("east"), OTHER_TEAM}),
        (whole(AREAS["east"]), everyone("east")),
        (whole(AREAS["west"]), everyone("west") - {OTHER_TEAM}),
        (whole(AREAS["ministry"]), everyone(*NAMES)),
        ("36120999", {radio("east")}),
    ],
    ids=["network", "region", "switch", "site", "own area", "other area", "ministry", "team"],
)
async def test_an_all_call_is_heard_in_its_scope_alone(number, hearers):
    async with nation() as systems:
        stations = [systems["east"].radio(OTHER_TEAM)]
        for name in NAMES:
            stations += [
                systems[name].radio(radio(name)),
                await systems[name].terminal(terminal(name)),
            ]
        await asyncio.sleep(1)
        call = await systems["east"].radio(CHIEF).call(number)
        await asyncio.sleep(1)
        await call.send(FRAMES)
        await call.release_floor()
        called = [station for station in stations if station.current_call]
        assert {station.number for station in called} == hearers
        for station in called:
            burst = await station.current_call.listen()
            assert (burst.talker, burst.frames) == (CHIEF, FRAMES)
        await call.release()
        await systems["east"].radio(CHIEF).send_text(number, "集合")
        await asyncio.sleep(1)
        assert {it.number for it in stations if await has_a_message(it)} == hearers


async def test_the_chosen_sites_all_call_goes_to_the_peers_that_are_set():
    for chosen, expected in ((["site"], False), (["site", "center"], True)):
        async with nation(all_call_sites=chosen) as systems:
            listener = await systems["east"].terminal(terminal("east"))
            call = await systems["east"].radio(CHIEF).call(group(0xFFFFFB))
            await asyncio.sleep(1)
            assert bool(listener.current_call) is expected
            assert systems["east"].radio(radio("east")).current_call
            await call.release()


async def test_an_all_call_needs_its_permission():
    async with nation() as systems:
        with pytest.raises(Refused) as refused:
            await systems["east"].radio(radio("east")).call(group(0xFFFFFD))
        assert (refused.value.status, refused.value.cause) == (403, Cause.CALLER_NOT_PERMITTED)
