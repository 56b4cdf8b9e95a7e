"""Emergency (7.9), pre-emptive and broadcast (7.4) group calls, from either side of the trunk."""

import asyncio

import pytest

from epdt.wire import tbcp
from epdt.wire.priority import FloorPriority
from soft_terminal import Cause, FloorDenied, Refused
from tests.support.ue import CALL, outcome, ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CHIEF,
    CY,
    FUSED,
    LOCAL,
    OTHER,
    RADIO,
    RADIO_2,
    SITE,
    SWITCH,
    World,
)

EMERGENCY = CALL.replace("PrioAttribute=0", "PrioAttribute=2")


@pytest.mark.parametrize("group", [LOCAL, FUSED])
async def test_an_emergency_joiner_raises_the_running_call(group):
    async with World() as world:
        chief, bo, cy = await world.registered(CHIEF, BO, CY)
        await chief.dial(group)
        await cy.dial(OTHER)  # it leaves the first call for one of the same priority
        (ann,) = await world.registered(ANN)
        chief.told(), bo.told()
        accepted = await ann.dial(group, terms=EMERGENCY)
        assert (ptt(accepted)["service"], ptt(accepted)["Priority"]) == ("pttAccept", "0")
        assert chief.told()[0] == tbcp.Revoke(tbcp.RevokeReason.PREEMPTED)
        raised = ptt(bo.received("INFO")[0])
        assert (raised["PrioAttribute"], raised["Priority"], raised["CallerMDN"]) == ("1", "0", ANN)
        assert ptt(cy.received("BYE")[-1])["Cause"] == "48"
        assert (cy.received("INVITE")[-1].sender.uri.user, cy.told()[-1].cname) == (group, ANN)
        assert outcome(await chief.bye("pttRelease")) == (403, 0x0F)
        assert (await ann.bye("pttRelease")).status == 200


async def test_a_radios_emergency_takes_the_floor_and_takes_terminals_out_of_lesser_calls():
    async with World() as world:
        chief, bo = await world.terminal(CHIEF), await world.terminal(BO)
        talking = await chief.call(FUSED)
        await settle()
        lesser = await bo.call(LOCAL)
        urgent = await world.radio().call(FUSED, priority="emergency")
        await settle()
        assert (urgent.has_floor, talking.has_floor, talking.talker) == (True, False, RADIO)
        assert (lesser.ended, bo.current_call.id) == (Cause.FLOOR_PREEMPTED, urgent.id)
        others = (talking, bo.current_call, world.radio(RADIO_2).current_call)
        assert {(call.priority, call.caller) for call in others} == {("emergency", RADIO)}
        with pytest.raises(FloorDenied):
            await talking.request_floor()


async def test_a_terminals_emergency_takes_radios_out_of_a_private_call():
    async with World() as world:
        lesser = await world.radio().call(RADIO_2, duplex=True)
        urgent = await (await world.terminal(ANN)).call(FUSED, priority="emergency")
        await asyncio.sleep(0.1)
        assert lesser.ended is Cause.FLOOR_PREEMPTED
        assert {world.radio(n).current_call.id for n in (RADIO, RADIO_2)} == {urgent.id}


async def test_a_preemptive_call_from_a_radio_needs_that_priority():
    async with World() as world:
        ann = await world.terminal(ANN)
        lesser = await ann.call(LOCAL)
        with pytest.raises(Refused) as refused:
            await world.radio().call(FUSED, priority="preemptive")
        assert refused.value.cause is Cause.NO_PREEMPTIVE_PRIORITY
        world.change(RADIO, priority=FloorPriority.PREEMPTIVE)
        await world.radio().call(FUSED, priority="preemptive")
        assert await lesser.wait_ended() is Cause.FLOOR_PREEMPTED
        assert (await ann.incoming()).priority == "preemptive"


async def test_in_a_radios_broadcast_terminals_only_listen():
    async with World() as world:
        (chief,) = await world.registered(CHIEF)
        call = await world.radio().call(FUSED, broadcast=True)
        await settle()
        assert ptt(chief.received("INVITE")[0])["CallAttribute"] == "1"
        await call._talk([b"all hear this"])
        assert chief.heard() == [b"all hear this"]
        await chief.floor(tbcp.Request())
        assert chief.told()[-1] == tbcp.Deny(tbcp.DenyReason.LISTEN_ONLY)
        with pytest.raises(FloorDenied):
            await world.radio(RADIO_2).current_call.request_floor()


async def test_an_emergency_turns_a_broadcast_into_a_call_that_can_be_answered():
    async with World() as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO)
        await world.radio().call(FUSED, broadcast=True)
        await settle()
        urgent = await ann.call(FUSED, priority="emergency")
        assert urgent.has_floor
        await urgent.release_floor()
        await bo.current_call.request_floor()
        assert bo.current_call.has_floor


async def test_a_member_that_was_still_ringing_learns_of_the_raise():
    async with World() as world:
        ann, bo, cy = await world.registered(ANN, BO, CY)
        bo.answers = False
        await ann.dial(LOCAL)
        await cy.dial(LOCAL, terms=EMERGENCY)
        bo.answer(bo.received("INVITE")[0])
        await settle()
        assert [ptt(info)["Priority"] for info in bo.received("INFO")] == ["0"]


async def test_merging_into_an_emergency_tells_those_in_the_call_and_those_who_left():
    async with World() as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO)
        world.wire.cut(CENTER, SWITCH)
        await asyncio.sleep(5)
        call = await ann.call(FUSED, floor=False)
        await (await bo.incoming()).leave()
        await world.radio().call(FUSED, priority="emergency", floor=False)
        world.wire.mend()
        await asyncio.sleep(8)
        assert (call.priority, call.caller) == ("emergency", RADIO)
        assert bo.current_call.priority == "emergency"


async def test_of_two_raises_that_cross_the_home_chooses_for_everyone():
    async with World() as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO)
        await bo.call(FUSED, floor=False)
        await settle()
        world.wire.delays[frozenset((SITE, SWITCH))] = 0.1
        await asyncio.gather(
            world.radio().call(FUSED, priority="emergency", broadcast=True),
            ann.call(FUSED, priority="emergency", floor=False),
        )
        await asyncio.sleep(6)
        answering = world.radio(RADIO_2).current_call
        assert answering.caller == bo.current_call.caller == ANN
        await answering.request_floor()


@pytest.mark.parametrize("group", [LOCAL, FUSED])
async def test_a_raise_to_a_broadcast_empties_the_queue(group):
    async with World() as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO, queuing=True)
        chief = await world.terminal(CHIEF)
        await ann.call(group)
        waiting = asyncio.create_task((await bo.incoming()).request_floor())
        await settle()
        await (await chief.call(group, priority="preemptive", broadcast=True)).release_floor()
        with pytest.raises(FloorDenied):
            await waiting


async def test_a_raise_that_overtakes_the_callers_200_is_not_undone_by_it():
    async with World() as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO)
        world.wire.drop = lambda datagram: b"pttAccept" in datagram.data
        dialling = asyncio.create_task(ann.call(LOCAL))
        await settle()
        await bo.call(LOCAL, priority="emergency", floor=False)
        world.wire.drop = lambda datagram: False
        assert (await dialling).priority == "emergency"
