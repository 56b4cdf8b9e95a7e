"""Clause 9.1.7. The floor must behave the same at the Center and at the far end of the trunk."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from epdt.wire.tbcp import (
    Deny,
    Granted,
    Idle,
    QueueStatus,
    QueueStatusRequest,
    Release,
    Request,
    Revoke,
    Taken,
)
from tests.support.ue import CALL
from tests.support.world import ANN, BO, CHIEF, FUSED, LOCAL, QUIET, SENIOR, World

pytestmark = pytest.mark.parametrize("group", [LOCAL, FUSED], ids=["etoc", "fused"])


@asynccontextmanager
async def idle_call(group, *numbers, queuing=False):
    async with World() as world:
        ues = await world.registered(*numbers)
        for ue in ues:
            ue.queuing = queuing
        await ues[0].dial(group, floor=False)
        for ue in ues:
            ue.told()
        yield world, *ues


async def test_the_floor_is_granted_and_the_others_learn_who_talks(group):
    async with idle_call(group, ANN, BO) as (world, ann, bo):
        await bo.floor(Request())
        assert (bo.told(), ann.told()) == ([Granted(30)], [Taken(bo.ssrc, BO, "李四")])
        await bo.speak(b"hello")
        (packet,) = ann.packets()
        assert (packet.ssrc, packet.sequence, packet.payload) == (bo.ssrc, 1, b"hello")
        await bo.floor(Release(1))
        assert ann.told() == bo.told() == [Idle()]
        for name in ("call_setup", "floor_request", "voice_transfer"):
            assert world.metric("center", f"epdt_{name}_seconds_count") == 1


async def test_a_second_request_is_denied_and_only_the_holder_is_relayed(group):
    async with idle_call(group, ANN, BO, SENIOR) as (_, ann, bo, senior):
        await ann.floor(Request())
        await senior.floor(Request())
        assert senior.told()[-1] == Deny(1)
        await asyncio.gather(ann.speak(b"mine"), senior.speak(b"not", b"mine"))
        assert (bo.heard(), ann.heard(), senior.told()) == ([b"mine"], [], [Revoke(3)])


async def test_repeats_get_the_same_answers(group):
    async with idle_call(group, ANN, BO) as (_, ann, bo):
        for message in (Request(), Request(), Release(), Release()):
            await ann.floor(message)
        assert ann.told() == [Granted(30), Granted(30), Idle(), Idle()]
        assert bo.told() == [Taken(ann.ssrc, ANN, "张三"), Idle()]


async def test_a_release_from_a_listener_does_not_free_the_floor(group):
    async with idle_call(group, ANN, BO) as (_, ann, bo):
        await ann.floor(Request())
        await bo.floor(Release())
        assert (ann.told(), bo.told()) == ([Granted(30)], [Taken(ann.ssrc, ANN, "张三")] * 2)


async def test_voice_overtaken_by_its_release_is_still_relayed(group):
    async with idle_call(group, ANN, BO) as (_, ann, bo):
        await ann.floor(Request())
        await ann.speak(b"1")
        await ann.floor(Release(3))
        await ann.speak(b"2", b"3", b"4")
        assert bo.heard() == [b"1", b"2", b"3"]


async def test_the_queue_is_served_by_priority_and_then_in_order(group):
    async with idle_call(group, ANN, BO, SENIOR, queuing=True) as (_, ann, bo, senior):
        await ann.floor(Request())
        await bo.floor(Request())
        await senior.floor(Request())
        await bo.floor(QueueStatusRequest())
        assert bo.told()[1:] == [QueueStatus(1, 1), QueueStatus(1, 2), QueueStatus(1, 2)]
        await ann.floor(Release())
        assert senior.told()[1:] == [QueueStatus(2, 1), Granted(30)]
        assert bo.told() == [Taken(senior.ssrc, SENIOR, "Senior"), QueueStatus(1, 1)]
        await senior.bye()
        assert bo.told() == [Granted(30)]


async def test_a_release_gives_up_a_place_in_the_queue(group):
    async with idle_call(group, ANN, BO, queuing=True) as (_, ann, bo):
        await ann.floor(Request())
        await bo.floor(Request())
        await bo.floor(Release())
        await ann.floor(Release())
        taken = Taken(ann.ssrc, ANN, "张三")
        assert bo.told() == [taken, QueueStatus(1, 1), QueueStatus(0, 0), taken, Idle()]


async def test_a_preemptive_request_takes_the_floor_at_once(group):
    async with idle_call(group, ANN, BO, CHIEF) as (_, ann, bo, chief):
        await ann.floor(Request())
        await chief.floor(Request())
        assert ann.told() == [Granted(30), Revoke(4), Taken(chief.ssrc, CHIEF, "Chief")]
        await asyncio.gather(ann.speak(*[b"deaf"] * 60), chief.speak(b"chief"))
        assert (bo.heard(), ann.heard()) == ([b"chief"], [b"chief"])
        assert ann.told() == [Revoke(4)]  # T8, since it kept talking


async def test_a_request_is_capped_by_its_users_priority(group):
    async with idle_call(group, ANN, BO, CHIEF) as (_, ann, bo, chief):
        await ann.floor(Request())
        await bo.floor(Request(3))
        await chief.floor(Request(1))
        await chief.floor(Request(0))
        assert (bo.told()[1:], chief.told()[1:]) == ([Deny(1)], [Deny(1), Deny(5)])
        assert ann.told() == [Granted(30)]


async def test_an_emergency_caller_takes_the_floor_even_from_a_preemptive_user(group):
    async with idle_call(group, CHIEF, QUIET) as (_, chief, quiet):
        await chief.floor(Request())
        await quiet.dial(group, terms=CALL.replace("PrioAttribute=0", "PrioAttribute=2"))
        assert (quiet.told(), chief.told()[1]) == ([Granted(30)], Revoke(4))


async def test_t1_silence_ends_the_burst_of_whoever_holds_the_floor(group):
    async with idle_call(group, ANN, BO) as (_, ann, bo):
        await bo.floor(Request())
        await asyncio.sleep(3)
        await bo.speak(b"word")
        await asyncio.sleep(3.9)
        assert Idle() not in ann.told()
        await asyncio.sleep(0.2)
        assert ann.told() == [Idle()]


async def test_t2_t3_t8_t9_talking_too_long(group):
    async with idle_call(group, ANN, BO) as (_, ann, bo):
        await ann.floor(Request())
        await ann.speak(*[b"talk"] * 1495)
        assert ann.told() == [Granted(30)]
        await ann.speak(*[b"talk"] * 155)
        assert ann.told() == [Revoke(2, 5), Revoke(2, 4), Revoke(2, 3), Idle()]
        assert len(bo.heard()) == 33 * 50
        await ann.floor(Request())
        assert Deny(4) in ann.told()
        await asyncio.sleep(2)
        await ann.floor(Request())
        assert ann.told()[-1] == Granted(30)


async def test_t7_idle_is_repeated_less_and_less_often(group):
    async with idle_call(group, ANN, BO) as (_, ann, bo):
        await ann.floor(Request())
        await ann.floor(Release())
        bo.told()
        seconds = []
        for second in range(1, 20):
            await asyncio.sleep(1)
            seconds += [second] * len(bo.told())
        assert seconds == [1, 3, 7, 15]


async def test_t4_runs_only_while_the_floor_is_idle(group):
    async with idle_call(group, ANN, BO) as (_, ann, bo):
        await asyncio.sleep(25)
        await ann.floor(Request())
        await ann.floor(Release())
        await asyncio.sleep(29)
        assert not bo.received("BYE")
        await asyncio.sleep(2)
        assert bo.received("BYE")


async def test_the_timers_are_the_homes_settings(group):
    center, switch = {"floor": {"burst": 11, "inactive": 12}}, {"floor": {"burst": 21}}
    async with World(center=center, switch=switch) as world:
        (ann,) = await world.registered(ANN)
        terms = (await ann.dial(group)).get("Ptt-Extension")
        inactive, burst = (12, 11) if group == LOCAL else (30, 21)
        assert terms.endswith(f"InactiveTime={inactive};SpeakTime={burst}")
        assert ann.told() == [Granted(burst)]


async def test_a_flood_of_floor_messages_is_cut_short(group):
    async with idle_call(group, ANN, BO) as (world, ann, _):
        await asyncio.gather(*(ann.floor(QueueStatusRequest()) for _ in range(500)))
        assert len(ann.told()) == 50
        assert world.metric("center", "epdt_dropped_total", reason="too_many_floor_messages") == 450
