"""Transferring a private call with *6 (GA/T 1366 table B.27)."""

import asyncio

import pytest

from epdt.wire.codecs import codec_named
from soft_terminal import Cause
from tests.support import nation as n
from tests.support.phone import Softphone, notes, tone
from tests.support.region import EAST, Region
from tests.support.services import FRAMES, bar, records, refused, set_forward, stations, talk
from tests.support.world import ANN, BO, CY, FUSED, LOCAL, OUTSIDER, RADIO, RADIO_2, World

CODEC2 = codec_named("CODEC2")


async def hear_each_other(one, other):
    for talker, listener in ((one, other), (other, one)):
        await talk(talker)
        assert (await listener.listen()).frames == FRAMES


@pytest.mark.parametrize("as_caller", [True, False])
@pytest.mark.parametrize(
    ("by", "stays", "target"), [(ANN, BO, CY), (ANN, RADIO, RADIO_2), (RADIO, ANN, BO)]
)
async def test_the_newcomer_takes_the_place_of_the_user_who_transfers(by, stays, target, as_caller):
    async with World() as world:
        by, stays, target = await stations(world, by, stays, target)
        await (by.call(stays.number) if as_caller else stays.call(by.number, floor=False))
        await asyncio.sleep(0.5)
        old, kept = by.current_call, stays.current_call
        assert await by.dial(f"*6*{target.number}#") is None
        new = await target.incoming()
        assert (new.caller, await old.wait_ended()) == (stays.number, Cause.NORMAL)
        await asyncio.sleep(0.5)
        await hear_each_other(kept, new)
        first, last = (new, kept) if as_caller else (kept, new)
        await first.release()
        assert await last.wait_ended() == Cause.NORMAL


@pytest.mark.parametrize("stays", [BO, RADIO])
async def test_a_call_is_transferred_onwards_and_back(stays):
    async with World() as world:
        ann, stays, cy, radio = await stations(world, ANN, stays, CY, RADIO_2)
        kept = await stays.call(ANN, floor=False)
        for by, target in ((ann, cy), (cy, radio), (radio, ann)):
            await by.dial(f"*6*{target.number}#")
            await asyncio.sleep(0.5)
            assert by.current_call is None
            await hear_each_other(kept, target.current_call)
        await ann.current_call.release()
        assert await kept.wait_ended() == Cause.NORMAL


async def test_a_transfer_that_fails_leaves_the_call_as_it_was(tmp_path):
    async with World(tmp_path) as world:
        ann, bo, cy, radio = await stations(world, ANN, BO, CY, RADIO)
        group = await ann.call(LOCAL)
        assert (await refused(ann.dial("*6*202#")))[:2] == (404, Cause.WRONG_STATE)
        await group.release()
        bar(world, BO, "forwarding")
        await asyncio.sleep(2)
        call = await ann.call(BO, floor=False)
        await ann.include(RADIO)
        await asyncio.sleep(0.5)
        for station, number, cause in [
            (radio, CY, Cause.WRONG_STATE),
            (bo, CY, Cause.SERVICE_NOT_SUBSCRIBED),
            (ann, BO, Cause.USER_BUSY),
            (ann, FUSED, Cause.CALL_TYPE_MISMATCH),
            (ann, OUTSIDER, Cause.CALLEE_POWERED_OFF),
        ]:
            assert (await refused(station.dial(f"*6*{number}#")))[1] == cause
        cy.auto_answer = False
        await ann.dial("*6*202#")
        assert "ringing already" in (await refused(ann.dial("*6*20201#")))[2]
        await cy.current_call.leave()
        await asyncio.sleep(2)
        await hear_each_other(call, bo.current_call)
        assert await records(world, "action", action="transfer", to=CY, result=200)


async def test_a_softphone_transfers_a_full_duplex_call_from_its_second_line():
    async with World() as world:
        ann, bo, cy = [await Softphone.registered(world, it) for it in (ANN, BO, CY)]
        assert (await ann.call("201")).status == 200
        assert (await ann.call("*6*202%23")).status == 200
        await asyncio.sleep(3)
        assert len(ann.received("BYE")) == 2
        for talker, listener, pitch in ((bo, cy, 700), (cy, bo, 400)):
            await talker.say(pitch, 0.5)
            assert pitch in [hertz for hertz, _ in await listener.hears()]


@pytest.mark.parametrize("home", ["center", "switch"])
async def test_a_call_in_g711_is_converted_for_a_radio_wherever_it_moves(home):
    async with Region() as world:
        if home == "switch":  # where a call to a user who forwards is run
            set_forward(world, BO, CY, "busy")
        ann, bo = [await Softphone.registered(world, it) for it in (ANN, BO)]
        assert (await ann.call("201")).status == 200
        assert bool(world.switch.exchange.running) == (home == "switch")
        assert (await bo.text("*6*20200%23", b"-")).status == 200
        call = await world.radio().incoming()
        assert (await world.move(RADIO, EAST))["call"] == "kept"
        await call.send(tone(300, 1, CODEC2))
        assert sum(count for hertz, count in await ann.hears() if hertz) >= 45
        await ann.say(300, 1)
        burst = await call.listen()
        assert sum(count for hertz, count in notes(burst.frames, CODEC2) if hertz) >= 45
        await call.release()


async def test_a_radio_that_was_given_the_call_keeps_it_as_it_moves():
    async with Region() as world:
        ann, bo, radio = await stations(world, ANN, BO, RADIO)
        kept = await bo.call(ANN, floor=False)
        await ann.dial("*6*20200#")
        await asyncio.sleep(0.5)
        assert (await world.move(RADIO, EAST))["call"] == "kept"
        await hear_each_other(kept, radio.current_call)
        await radio.current_call.release()
        assert await kept.wait_ended() == Cause.NORMAL


async def test_a_call_from_another_switch_is_transferred_back_to_a_user_there():
    async with n.Nation(links=n.STAR[:1]) as nation:
        by = nation["ministry"].radio(n.radio("ministry"))
        stays = nation["east"].radio(n.radio("east"))
        target = await nation["east"].terminal(n.terminal("east"))
        kept = await stays.call(by.number, floor=False)
        await by.dial(f"*6*{target.number}#")
        new = await target.incoming()
        await asyncio.sleep(0.5)
        assert (new.caller, by.current_call) == (stays.number, None)
        await hear_each_other(kept, new)
        await new.release()
        assert await kept.wait_ended() == Cause.NORMAL
