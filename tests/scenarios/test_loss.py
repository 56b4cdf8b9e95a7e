"""Whole conversations over a network that loses, doubles and reorders on every path."""

import asyncio
import random
from contextlib import suppress

import pytest

from soft_terminal import Cause, TerminalError
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CHIEF,
    FUSED,
    LOCAL,
    OTHER,
    RADIO_2,
    SECURE,
    SITE,
    SWITCH,
    World,
)


def impair(world):
    world.wire.loss, world.wire.duplication, world.wire.jitter = 0.1, 0.05, 0.025
    world.wire.delays[frozenset((CENTER, SWITCH))] = 0.1


@pytest.mark.parametrize("seed", range(10))
async def test_a_call_survives_ten_percent_loss(seed):
    async with World(seed=seed) as world:
        impair(world)
        ann, secure = await world.terminal(ANN), await world.terminal(SECURE)
        outgoing = await ann.call(FUSED, floor=False)
        calls = [outgoing, await secure.incoming(), await world.radio().incoming()]
        await asyncio.sleep(4)
        for turn, talker in enumerate(calls * 2):
            frames = [b"frame" + bytes([turn, n]) for n in range(100)]
            await talker.request_floor()
            assert len(await talker.send(frames)) == 100
            await talker.release_floor()
            for listener in calls:
                if listener is not talker:
                    heard = (await listener.listen()).frames
                    assert heard == [frame for frame in frames if frame in heard]
                    lost_on_the_way = {lost.data[-7:] for lost in world.wire.lost}
                    assert set(frames) - set(heard) <= lost_on_the_way
            await asyncio.sleep(1)
        await outgoing.release()
        assert [await call.wait_ended() for call in calls] == [Cause.NORMAL] * 3


@pytest.mark.parametrize("seed", range(20))
async def test_after_any_turmoil_there_is_one_floor_and_everyone_hears_it(seed):
    dice = random.Random(seed)

    async def misbehave(station, groups):
        for _ in range(25):
            await asyncio.sleep(dice.random() * 1.5)
            call, choice = station.current_call, dice.random()
            with suppress(TerminalError, TimeoutError):
                async with asyncio.timeout(dice.choice([0.1, 3, 3])):
                    if call is None or choice < 0.15:
                        await station.call(dice.choice(groups), floor=dice.random() < 0.5)
                    elif choice < 0.3:
                        await (call.leave() if choice < 0.23 else call.release())
                    else:
                        await call.request_floor()
                        await call.send([b"noise"] * dice.randrange(30))
                        await call.release_floor()

    async def cut_links():
        for _ in range(3):
            await asyncio.sleep(dice.random() * 6)
            world.wire.cut(SWITCH, dice.choice([CENTER, SITE]))
            await asyncio.sleep(dice.random() * 5)
            world.wire.mend()

    async with World(seed=seed) as world:
        terminals = [await world.terminal(n, queuing=n == BO) for n in (ANN, BO, CHIEF, SECURE)]
        radios = [world.radio(), world.radio(RADIO_2)]
        impair(world)
        await asyncio.gather(
            cut_links(),
            *(misbehave(terminal, [FUSED, FUSED, LOCAL, OTHER]) for terminal in terminals),
            *(misbehave(radio, [FUSED]) for radio in radios),
        )
        world.wire.loss = 0
        await asyncio.sleep(12)
        calls = [await station.call(FUSED, floor=False) for station in (*terminals, *radios)]
        assert len({call.id for call in calls}) == 1
        talker = dice.choice(calls)
        await talker.request_floor()
        await talker.send([b"order"] * 5)
        assert [call for call in calls if call.has_floor] == [talker]
        await talker.release_floor()
        for call in calls:
            if call is not talker:
                assert (await call.listen()).frames == [b"order"] * 5
