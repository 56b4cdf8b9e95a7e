"""Sites with real limits: GA/T 1056 5.2.1.10, .11, .18, .36 and .39."""

import asyncio

import pytest

from epdt.net.timer import now
from epdt.store.directory import State
from epdt.wire.priority import FloorPriority
from soft_terminal import Cause
from tests.support.region import EAST, FIRSTS, NORTH, SECONDS, SQUADS, WEST, Region, refusal, speech
from tests.support.world import ANN, BO, FUSED, RADIO, RADIO_2, World

BUSY = (503, Cause.CONGESTION)


def dial(world, squad, **options):
    radio = world.radio(FIRSTS[squad])
    return asyncio.create_task(radio.call(SQUADS[squad], floor=False, **options))


async def test_a_call_takes_one_channel_and_only_at_sites_with_members():
    async with Region(east=[SECONDS[0]], west=(241, 243)) as world, world.api() as api:
        call = await world.radio(RADIO).call(FUSED)
        await dial(world, 0)
        assert await world.traffic(WEST) == ([FUSED, SQUADS[0]], [])
        assert await world.traffic(EAST) == ([SQUADS[0]], [])
        assert await world.traffic(NORTH) == ([], [])
        east, north, west = (await api.get("/sites")).json()
        carrier = {"carrier": 301, "uplink": 351_762_500, "downlink": 361_762_500}
        use = {"type": "group", "caller": FIRSTS[0], "called": SQUADS[0], "priority": "normal"}
        channels = [
            carrier | {"slot": 1, "control": True, "use": None},
            carrier | {"slot": 2, "control": False, "use": use},
        ]
        state = {"name": EAST, "up": True, "lai": 2, "radios": 1}
        assert east == state | {"channels": channels, "queue": []}
        assert (north["radios"], west["radios"]) == (0, 9)
        assert world.metric("switch", "epdt_site_channels", site=WEST) == 3
        assert world.metric("switch", "epdt_site_channels_busy", site=WEST) == 2
        assert (await api.get("/sites/center")).status_code == 404
        await world.radio(SECONDS[0]).current_call.leave()
        await call.release()
        assert await world.traffic(EAST) == ([], [])
        assert await world.traffic(WEST) == ([SQUADS[0]], [])


async def test_calls_queue_by_priority_and_then_by_arrival():
    async with Region() as world:
        running = await dial(world, 0)
        waiting = {squad: dial(world, squad) for squad in (1, 3, 2)}
        assert await world.traffic() == ([SQUADS[0]], [SQUADS[2], SQUADS[1], SQUADS[3]])
        assert world.metric("switch", "epdt_site_queued", site=WEST) == 3
        for squad in (2, 1, 3):
            assert not waiting[squad].done()
            await running.release()
            running = await waiting[squad]
            assert (await world.traffic())[0] == [SQUADS[squad]]
            assert world.radio(SECONDS[squad]).current_call.id == running.id


async def test_the_queue_has_a_length_and_a_time():
    async with Region(queue={"limit": 1, "seconds": 4}) as world:
        await dial(world, 0)
        pushed_out = dial(world, 1)
        assert await refusal(dial(world, 3)) == BUSY
        began, late = now(), dial(world, 2)
        assert await refusal(pushed_out) == BUSY
        assert await refusal(late) == BUSY
        assert now() - began == pytest.approx(4)


async def test_a_radio_leaves_the_queue_when_it_gives_up_or_is_switched_off():
    async with Region() as world:
        await dial(world, 0)
        impatient, silenced = dial(world, 1), dial(world, 3)
        assert await world.traffic() == ([SQUADS[0]], [SQUADS[1], SQUADS[3]])
        impatient.cancel()
        world.site.power(world.radio(FIRSTS[3]), on=False)
        assert await refusal(silenced) == (480, Cause.DEREGISTERED)
        assert await world.traffic() == ([SQUADS[0]], [])


async def test_a_radio_does_not_queue_behind_a_call_that_only_it_is_in():
    async with Region(east=[SECONDS[0]]) as world:
        await world.terminal(BO)
        await dial(world, 0)
        await world.radio(FIRSTS[0]).call(BO)
        assert await world.traffic() == ([BO], [])


async def test_a_busy_site_enters_a_group_call_late():
    async with Region(east=[SECONDS[1]]) as world:
        running = await dial(world, 0)
        call = await world.radio(SECONDS[1]).call(SQUADS[1], floor=False)
        assert await world.traffic() == ([SQUADS[0]], [SQUADS[1]])
        assert world.radio(FIRSTS[1]).current_call is None
        await running.release()
        await asyncio.sleep(0.01)
        await call._talk(speech(5))
        assert (await world.radio(FIRSTS[1]).current_call.listen()).frames == speech(5)


async def test_a_private_call_waits_for_a_channel_at_the_callees_site():
    async with Region(queue={"seconds": 4}) as world:
        bo, running = await world.terminal(BO), await dial(world, 0)
        assert await refusal(bo.call(RADIO)) == BUSY
        dialling = asyncio.create_task(bo.call(RADIO))
        assert await world.traffic() == ([SQUADS[0]], [RADIO])
        await running.release()
        assert (await dialling).id == world.radio(RADIO).current_call.id


async def test_a_private_call_leaves_the_queue_when_its_callee_is_stunned_or_switched_off():
    async with Region() as world:
        bo, _ = await world.terminal(BO), await dial(world, 0)
        stunned = asyncio.create_task(refusal(world.radio(FIRSTS[1]).call(BO)))
        to_stunned = asyncio.create_task(refusal(bo.call(RADIO)))
        to_silent = asyncio.create_task(refusal((await world.terminal(ANN)).call(RADIO_2)))
        assert await world.traffic() == ([SQUADS[0]], [BO, RADIO, RADIO_2])
        for number in (FIRSTS[1], RADIO):
            world.change(number, state=State.STUNNED)
        world.site.power(world.radio(RADIO_2), on=False)
        assert await world.traffic() == ([SQUADS[0]], [])
        assert await stunned == await to_stunned == (403, Cause.USER_BARRED)
        assert await to_silent == (480, Cause.DEREGISTERED)


@pytest.mark.parametrize(("duplex", "channels"), [(False, 1), (True, 2)])
async def test_two_radios_at_one_site_share_a_channel_unless_both_talk_at_once(duplex, channels):
    async with Region(west=(241, 243)) as world:
        call = await world.radio(RADIO).call(RADIO_2, duplex=duplex)
        assert await world.traffic() == ([RADIO_2] * channels, [])
        await call.release()


@pytest.mark.parametrize("caller", [FIRSTS[1], SECONDS[1]], ids=["here", "at another site"])
async def test_an_emergency_frees_a_channel(caller):
    async with Region(east=[SECONDS[1]]) as world:
        lesser = await dial(world, 0)
        waiting = dial(world, 3)
        await asyncio.sleep(0.2)
        emergency = await world.radio(caller).call(SQUADS[1], priority="emergency")
        assert await lesser.wait_ended() is Cause.NO_RESOURCES
        assert (await world.traffic())[0] == [SQUADS[1]]
        assert world.radio(FIRSTS[1]).current_call.id == emergency.id
        await emergency.release()
        await waiting


async def test_a_preemptive_call_takes_a_channel_but_never_an_emergencys():
    async with Region() as world:
        world.change(FIRSTS[1], priority=FloorPriority.PREEMPTIVE)
        lesser = await dial(world, 0)
        preemptive = await dial(world, 1, priority="preemptive")
        assert lesser.ended is Cause.NO_RESOURCES
        await world.radio(SECONDS[1]).call(SQUADS[1], priority="emergency", floor=False)
        assert await refusal(dial(world, 3, priority="emergency")) == BUSY
        assert preemptive.ended is None
        assert world.logged("alarm raised", kind="emergency", caller=FIRSTS[3])


async def test_an_emergency_that_the_site_refuses_still_raises_its_alarm():
    async with Region(queue={"limit": 0}) as world:
        world.change(SQUADS[2], sites=frozenset({EAST}))
        await dial(world, 0, priority="emergency")
        for squad, cause in ((1, Cause.CONGESTION), (2, Cause.SERVICE_NOT_SUBSCRIBED)):
            assert (await refusal(dial(world, squad, priority="emergency")))[1] == cause
            assert world.logged("alarm raised", kind="emergency", caller=FIRSTS[squad])


async def test_a_group_limited_to_named_sites():
    async with Region(east=[SECONDS[0]]) as world:
        world.change(SQUADS[0], sites=frozenset({WEST}))
        ann, outside = await world.terminal(ANN), world.radio(SECONDS[0])
        call = await dial(world, 0)
        assert await world.traffic(EAST) == ([], [])
        assert set(map(str, world.switch.exchange.calls[SQUADS[0]].legs)) == {WEST, "center"}
        assert not world.logged("peer not in the call")
        assert await refusal(outside.call(SQUADS[0])) == (403, Cause.SERVICE_NOT_SUBSCRIBED)
        world.change(SQUADS[0], sites=frozenset({EAST}))
        assert (await outside.incoming()).id == ann.current_call.id
        assert call.ended is Cause.SERVICE_NOT_SUBSCRIBED


@pytest.mark.parametrize(("called", "limit"), [(FUSED, 6), (RADIO, 4)], ids=["group", "private"])
async def test_a_whole_call_is_limited_in_length_unless_it_is_an_emergency(called, limit):
    async with World(switch={"calls": {"group_limit": 6, "private_limit": 4}}) as world:
        ann = await world.terminal(ANN)
        began, call = now(), await ann.call(called)
        await asyncio.sleep(1)
        heard = world.radio().current_call
        assert len(await call.send(speech(500))) < 500
        assert now() - began == pytest.approx(limit, abs=0.1)
        assert call.ended is heard.ended is Cause.TIMER_EXPIRED
        call = await ann.call(called, priority="emergency")
        await asyncio.sleep(2 * limit)
        assert call.ended is None
