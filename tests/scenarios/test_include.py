"""Include calls (GA/T 1056 5.2.1.34)."""

import asyncio

import pytest

from epdt.store.user_services import NO_SERVICES
from epdt.wire.wishes import Traffic
from soft_terminal import Cause, FloorDenied
from tests.support import nation as n
from tests.support.region import EAST, FIRSTS, WEST, Region
from tests.support.services import FRAMES, bar, records, refused, stations, talk
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    OUTSIDER,
    RADIO,
    RADIO_2,
    SWITCH,
    World,
)


async def all_hear_each_other(*calls):
    for talker in calls:
        await talk(talker)
        for listener in calls:
            if listener is not talker:
                assert (await listener.listen()).frames == FRAMES


@pytest.mark.parametrize(
    ("by", "called", "member", "guest"),
    [
        (ANN, BO, BO, CY),
        (ANN, BO, BO, RADIO),
        (RADIO, ANN, ANN, RADIO_2),
        (RADIO, FUSED, ANN, OUTSIDER),
        (ANN, LOCAL, BO, RADIO),
    ],
)
async def test_the_newcomer_shares_the_floor_and_may_leave_without_ending_the_call(
    by, called, member, guest
):
    async with World() as world:
        by, member, guest = await stations(world, by, member, guest)
        call = await by.call(called, floor=False)
        other = await member.incoming()
        await by.include(guest.number)
        included = await guest.incoming()
        assert (included.kind, included.caller) == ("half-duplex", by.number)
        await asyncio.sleep(0.5)
        await all_hear_each_other(call, other, included)
        await other.request_floor()
        with pytest.raises(FloorDenied):
            await included.request_floor()
        await other.release_floor()

        await included.release()
        await all_hear_each_other(call, other)
        await by.include(guest.number)
        again = await guest.incoming()
        await asyncio.sleep(0.5)
        await call.release()
        assert await again.wait_ended() == Cause.NORMAL


async def test_an_include_that_fails_says_why_and_leaves_the_call_as_it_was():
    async with World() as world:
        ann, bo, cy, radio = await stations(world, ANN, BO, CY, RADIO)
        assert (await refused(ann.include(CY)))[:2] == (404, Cause.WRONG_STATE)
        duplex = await ann.call(BO, duplex=True)
        assert (await refused(ann.include(CY)))[:2] == (488, Cause.CALL_TYPE_MISMATCH)
        await duplex.release()

        call, other = await ann.call(BO, floor=False), await bo.incoming()
        busy = await radio.call(RADIO_2)
        bar(world, CY, "incoming")
        bar(world, BO, "include")
        for attempt, cause in [
            (ann.include(BO), Cause.USER_BUSY),
            (ann.include(RADIO), Cause.USER_BUSY),
            (ann.include(OUTSIDER), Cause.CALLEE_POWERED_OFF),
            (ann.include(FUSED), Cause.CALL_TYPE_MISMATCH),
            (ann.include(CY), Cause.USER_BARRED),
            (bo.include(RADIO), Cause.SERVICE_NOT_SUBSCRIBED),
        ]:
            assert (await refused(attempt))[1] == cause
        await busy.release()

        bar(world, CY)
        cy.auto_answer = False
        await ann.include(CY)
        ringing = await cy.incoming()
        assert (ringing.ringing, ringing.purpose) == (True, "include")
        await ringing.leave()
        await all_hear_each_other(call, other)


async def test_the_newcomer_goes_with_the_trunk_and_the_group_talks_on():
    async with World() as world:
        ann, bo, radio = await stations(world, ANN, BO, RADIO)
        call, other = await ann.call(LOCAL, floor=False), await bo.incoming()
        await ann.include(RADIO)
        included = await radio.incoming()
        world.wire.cut(CENTER, SWITCH)
        assert await included.wait_ended() == Cause.NETWORK_FAILURE
        await asyncio.sleep(2)
        assert set(world.center.exchange.calls[LOCAL].legs) == {ANN, BO}
        await all_hear_each_other(call, other)
        world.wire.mend()


async def test_a_dispatcher_includes_through_the_api(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ann, desk, guest = await stations(world, ANN, DISPATCHER, OUTSIDER)
        for caller, called, named in ((ann, FUSED, FUSED), (ann, LOCAL, LOCAL), (desk, ANN, ANN)):
            path = f"/calls/{named}/members/{OUTSIDER}"
            assert (await api.post(path)).status_code == 404
            call = await caller.call(called, floor=False)
            assert (await api.post(path)).status_code == 204
            included = await guest.incoming()
            await asyncio.sleep(0.5)
            await all_hear_each_other(call, included)
            await call.release()
            await included.wait_ended()

        call = await ann.call(RADIO)  # two others' call is not the dispatcher's to open up
        assert (await api.post(f"/calls/{ANN}/members/{OUTSIDER}")).status_code == 404
        await call.release()
        await asyncio.sleep(2)
        assert len(await records(world, "action", action="include", result=200)) == 3


@pytest.mark.parametrize("called", [BO, FUSED], ids=["private", "group"])
async def test_a_radio_is_included_on_the_calls_own_channel_and_either_may_move(called):
    async with Region() as world:
        radio, bo, guest = await stations(world, RADIO, BO, FIRSTS[0])
        call, other = await radio.call(called, floor=False), await bo.incoming()
        await radio.include(guest.number)
        included = await guest.incoming()
        assert await world.traffic() == ([called], [])
        for mover in (radio, guest):
            assert (await world.move(mover.number, EAST))["call"] == "kept"
            await all_hear_each_other(call, other, included)
        assert await world.traffic(EAST) == ([called], [])
        await call.release()
        assert await included.wait_ended() == Cause.NORMAL


async def test_one_whom_the_switch_included_is_handed_over_while_talking(tmp_path):
    async with Region(tmp_path) as world, world.api() as api:
        ann, guest = await stations(world, ANN, FIRSTS[0])
        call = await ann.call(FUSED, floor=False)
        assert (await api.post(f"/calls/{FUSED}/members/{guest.number}")).status_code == 204
        included = await guest.incoming()
        await included.request_floor()
        assert (await world.move(guest.number, EAST))["call"] == "kept"
        assert included.has_floor
        await all_hear_each_other(included, call)


async def test_a_radios_include_respects_do_not_disturb_and_a_groups_sites():
    async with Region(east=[FIRSTS[0]]) as world:
        world.change(FUSED, sites=frozenset({WEST}))
        world.change(CY, services=NO_SERVICES.quieted(Traffic.VOICE, on=True))
        radio, _, _ = await stations(world, RADIO, BO, CY)
        call = await radio.call(FUSED, floor=False)
        assert "limited to other sites" in (await refused(radio.include(FIRSTS[0])))[2]
        await call.release()
        await asyncio.sleep(0.5)
        await radio.call(BO, floor=False)
        assert "not to be disturbed" in (await refused(radio.include(CY)))[2]
        assert "in the call already" in (await refused(radio.include(BO)))[2]


async def test_a_user_of_another_switch_is_included():
    async with n.Nation(links=n.STAR[:1]) as nation:
        by, guest = (
            nation["east"].radio(n.radio("east")),
            nation["ministry"].radio(n.radio("ministry")),
        )
        call = await by.call(n.EASTERN, floor=False)
        await by.include(guest.number)
        included = await guest.incoming()
        await asyncio.sleep(0.5)
        await all_hear_each_other(call, included)
        await call.release()
