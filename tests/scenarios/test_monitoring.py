"""Monitoring (GA/T 1056 5.2.1.14)."""

import asyncio

import numpy as np
import pytest

from epdt.media.codecs.catalogue import Codecs
from epdt.wire.codecs import codec_named
from soft_terminal import Cause
from tests.support.operators import events_of, operator
from tests.support.services import FRAMES, granting, records, refused, stations, talk
from tests.support.world import (
    ANN,
    BO,
    CHIEF,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    OUTSIDER,
    RADIO,
    RADIO_2,
    World,
)


def world_where_they_may_monitor(folder, *numbers):
    return World(folder, entries=granting(dict.fromkeys(numbers, "monitor")))


async def overhear(listener, caller, callee, called=None):
    """Both sides are heard, from the first frame on."""
    call = await caller.call(called or callee.number)
    await talk(call)
    other, heard = await callee.incoming(), await listener.incoming()
    await talk(other, FRAMES[::-1])
    assert [(await heard.listen()).frames for _ in range(2)] == [FRAMES, FRAMES[::-1]]
    await call.release()
    assert await heard.wait_ended() == Cause.NORMAL
    return heard


async def test_a_users_private_calls_are_heard_wherever_they_run(tmp_path):
    async with world_where_they_may_monitor(tmp_path, DISPATCHER, RADIO_2) as world:
        ann, bo, desk, radio, car = await stations(world, ANN, BO, DISPATCHER, RADIO, RADIO_2)
        for listener in (desk, car):
            await listener.monitor(ANN)
            await asyncio.sleep(1.5)
            for caller, callee in ((ann, bo), (bo, ann), (radio, ann)):
                heard = await overhear(listener, caller, callee)
                assert (heard.kind, heard.group) == ("ambient", ANN)
            await listener.monitor(ANN, on=False)
            await asyncio.sleep(1.5)
        call = await ann.call(BO)
        await asyncio.sleep(2)
        assert (desk.current_call, car.current_call) == (None, None)
        await call.release()

        assert await records(world, "action", action="monitor", source=RADIO_2, to=ANN, result=200)
        assert len(await records(world, "call", purpose="monitor", source=DISPATCHER)) == 3


async def test_a_group_is_heard_and_a_user_in_a_group_once_it_talks(tmp_path):
    async with world_where_they_may_monitor(tmp_path, OUTSIDER) as world:
        ann, bo, listener = await stations(world, ANN, BO, OUTSIDER)
        for group in (FUSED, LOCAL):
            await listener.monitor(group)
            assert (await overhear(listener, ann, bo, group)).purpose == "monitor"
            await listener.monitor(group, on=False)

        await listener.monitor(BO)
        call = await ann.call(FUSED)
        await talk(call)
        await asyncio.sleep(1)
        assert listener.current_call is None
        await talk(await bo.incoming())
        assert (await (await listener.incoming()).listen()).frames == FRAMES
        await call.release()


async def test_the_parties_are_sent_nothing_more_and_the_listener_is_not_heard(tmp_path):
    async with world_where_they_may_monitor(tmp_path, DISPATCHER) as world, world.api() as api:
        traces = []
        ann = await world.terminal(ANN, trace=traces.append)
        bo = await world.terminal(BO, trace=traces.append)
        (desk,) = await stations(world, DISPATCHER)
        call, other = await ann.call(BO, floor=False), await bo.incoming()
        await asyncio.sleep(0.2)
        traces.clear()

        assert (await api.put(f"/monitors/{BO}?dispatcher={DISPATCHER}")).status_code == 204
        heard = await desk.incoming()  # the call was already running
        await heard.send(FRAMES)
        assert (await api.get("/monitors")).json() == [{"listener": DISPATCHER, "target": BO}]
        assert DISPATCHER not in (await api.get(f"/subscribers/{BO}")).text
        await heard.leave()
        assert [line for line in traces if "Idle" not in line] == []

        await talk(call, FRAMES[:2])  # one who has hung up is not called back to the same call
        assert (await other.listen()).frames == FRAMES[:2]
        await asyncio.sleep(5)
        assert desk.current_call is None
        await call.release()


async def test_an_operator_who_sees_the_parties_is_shown_nothing_of_the_listener(tmp_path):
    async with world_where_they_may_monitor(tmp_path, DISPATCHER) as world:
        duty = await operator(world, "duty", "dispatcher", groups=[FUSED])
        ann, desk, radio = await stations(world, ANN, DISPATCHER, RADIO)
        async with events_of(duty) as events:
            await desk.monitor(RADIO)
            call = await ann.call(RADIO)
            await desk.incoming()
            shown = [(await duty.get(path)).text for path in ("/calls", "/monitors")]
            await call.release()
            await asyncio.sleep(2)
        shown += [(await duty.get("/records")).text, str(events)]
        assert [RADIO in text for text in shown] == [True, False, True, True]
        assert not any(word in text for text in shown for word in (DISPATCHER, "monitor"))
        assert radio.current_call is None


async def test_monitoring_gives_way_to_the_listeners_own_calls_and_ends_with_the_permission(
    tmp_path,
):
    async with world_where_they_may_monitor(tmp_path, DISPATCHER) as world, world.api() as api:
        ann, cy, desk = await stations(world, ANN, CY, DISPATCHER)
        assert (await refused(cy.monitor(ANN)))[:2] == (403, Cause.CALLER_NOT_PERMITTED)
        assert (await refused(desk.monitor("36170299")))[1] == Cause.NO_SUCH_CALLEE
        await desk.monitor(RADIO)
        call = await ann.call(RADIO)
        first = await desk.incoming()
        own = await cy.call(DISPATCHER)
        assert first.ended == Cause.FLOOR_PREEMPTED
        await asyncio.sleep(7)
        assert (await desk.incoming()).caller == CY
        await own.release()
        second = await desk.incoming()
        assert second.purpose == "monitor"

        await api.put(f"/subscribers/{DISPATCHER}", json={"permissions": []})
        await second.wait_ended()
        assert call.ended is None
        await call.release()
        await asyncio.sleep(2)
        assert await records(world, "action", action="monitor", source=CY, result=403)


async def test_both_sides_of_a_full_duplex_call_are_mixed(tmp_path):
    codecs, pcma = Codecs(), codec_named("PCMA")
    async with world_where_they_may_monitor(tmp_path, DISPATCHER) as world:
        ann, bo, desk = [await world.terminal(it, codecs=["PCMA"]) for it in (ANN, BO, DISPATCHER)]
        await desk.monitor(ANN)
        call = await ann.call(BO, duplex=True)
        other, heard = await bo.incoming(), await desk.incoming()
        low, high = (codecs.tone(pcma, ((hertz, 400),)) for hertz in (500, 1500))
        await asyncio.gather(call.send(low), other.send(high))
        frames = (await heard.listen()).frames
        await call.release()
    sound = np.frombuffer(b"".join(map(codecs.decoder(pcma).decode, frames)), np.int16)
    assert len(sound) == 400 * 8
    assert set(np.argsort(abs(np.fft.rfft(sound)))[-2:] * 2.5) == {500, 1500}


@pytest.mark.parametrize("includer", [ANN, RADIO])
async def test_an_included_user_is_heard_until_it_leaves_the_private_call(tmp_path, includer):
    async with World(tmp_path, entries=granting({CHIEF: "monitor"})) as world:
        chief, by, _, guest = await stations(world, CHIEF, includer, BO, CY)
        await chief.monitor(CY)
        call = await by.call(BO, floor=False)
        await by.include(CY)
        included = await guest.incoming()
        await asyncio.sleep(0.5)
        await talk(included)
        heard = await chief.incoming()
        assert (await heard.listen()).frames == FRAMES
        await included.release()
        await talk(call)
        await asyncio.sleep(0.5)
        assert (heard.ended is not None, call.ended, chief.current_call) == (True, None, None)
