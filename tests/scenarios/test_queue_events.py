"""The event stream says who waits for a floor."""

import pytest

from epdt.wire import tbcp
from tests.support.world import ANN, BO, CY, FUSED, LOCAL, World


def queues(events):
    return [(each["target"], each["waiting"]) for each in events if each["event"] == "queue"]


async def in_a_call(world, group):
    ues = [world.ue(number, queuing=True) for number in (ANN, BO, CY)]
    for ue in ues:
        await ue.register()
    await ues[0].dial(group)
    return ues


@pytest.mark.parametrize("group", [LOCAL, FUSED], ids=["etoc", "fused"])
async def test_each_change_of_the_queue_is_announced_once(group):
    async with World() as world, world.events() as events:
        ann, bo, cy = await in_a_call(world, group)
        for ue in (bo, cy, cy):
            await ue.floor(tbcp.Request())
        for ue in (ann, cy):
            await ue.floor(tbcp.Release())
        assert queues(events) == [(group, each) for each in ([BO], [BO, CY], [CY], [])]


async def test_a_queue_that_formed_with_nobody_listening_is_seen_to_empty():
    async with World() as world:
        _, bo, _ = await in_a_call(world, FUSED)
        await bo.floor(tbcp.Request())
        async with world.events() as events:
            await bo.floor(tbcp.Release())
            assert queues(events) == [(FUSED, [])]
