"""Call-back (GA/T 1366 tables B.26 and B.27)."""

import asyncio
from dataclasses import replace

import pytest

from epdt.store.user_services import NO_SERVICES
from soft_terminal import Cause
from tests.support.phone import Softphone
from tests.support.services import bar, records, refused, stations
from tests.support.ue import outcome
from tests.support.world import ANN, BO, CY, DISPATCHER, RADIO, RADIO_2, World

PLEASE, NO_NEED = "请回电 Please call back", "无需回电 No need to call"


async def reads(station):
    message = await station.message()
    return message.sender, message.text


async def test_a_request_to_call_back_and_its_withdrawal_are_messages():
    async with World() as world:
        ann, radio, desk = await stations(world, ANN, RADIO, DISPATCHER)
        phone = await Softphone.registered(world, BO)
        for keys, text in [("*0*20200#", PLEASE), ("#0*20200#", NO_NEED)]:
            assert await ann.dial(keys) is None
            assert await reads(radio) == (ANN, text)
        await radio.dial("*0#")
        assert await reads(desk) == (RADIO, PLEASE)
        assert (await phone.call("*0*200%23")).status == 200
        assert await reads(ann) == (BO, PLEASE)
        assert (await refused(ann.dial("*0*900#")))[:2] == (488, Cause.CALL_TYPE_MISMATCH)
        assert (await refused(ann.dial("*0*202#")))[:2] == (480, Cause.CALLEE_POWERED_OFF)


@pytest.mark.parametrize(("caller", "called"), [(ANN, BO), (RADIO, BO), (ANN, RADIO_2)])
async def test_a_user_who_will_call_back_is_left_word_instead_of_being_rung(
    tmp_path, caller, called
):
    async with World(tmp_path) as world, world.api() as api:
        caller, called = await stations(world, caller, called)
        await called.dial("*48#")
        await asyncio.sleep(2)
        assert (await api.get(f"/subscribers/{called.number}")).json()["call_back"] is True
        status, cause, why = await refused(caller.call(called.number))
        assert (status, cause, "asked to call back" in why) == (486, Cause.USER_BUSY, True)
        assert (await reads(called), called.current_call) == ((caller.number, PLEASE), None)
        await (await called.call(caller.number)).release()

        await called.dial("#48#")
        await asyncio.sleep(2)
        await (await caller.call(called.number)).release()
        actions = {it["action"] for it in await records(world, "action")}
        assert actions == {"call-back", "cancel-call-back"}


async def test_emergencies_and_dispatchers_ring_and_no_word_is_left_for_nobody():
    async with World() as world:
        ann, bo, desk = await stations(world, ANN, BO, DISPATCHER)
        for number in (BO, CY):
            world.change(number, services=replace(NO_SERVICES, call_back=True))
        await (await ann.call(BO, priority="emergency")).release()
        await (await desk.call(BO)).release()
        assert (await refused(ann.call(CY)))[:2] == (480, Cause.CALLEE_POWERED_OFF)
        bar(world, BO, "incoming")
        assert (await refused(ann.call(BO)))[:2] == (403, Cause.USER_BARRED)
        assert not bo._unread
        bar(world, BO)
        phone = await Softphone.registered(world, CY)
        assert outcome(await phone.call("201")) == (486, Cause.USER_BUSY)
        assert await reads(bo) == (CY, PLEASE)
