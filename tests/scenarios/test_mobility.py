"""Roaming, handover and a site on its own: GA/T 1056 5.2.1.4, 5.2.1.17 and 4.4.4."""

import asyncio
import random
from contextlib import suppress
from dataclasses import replace

import pytest

from epdt.store.directory import Permission
from soft_terminal import Cause, TerminalError
from tests.support.region import (
    EAST,
    FIRSTS,
    NORTH,
    PORTS,
    SECONDS,
    SQUADS,
    WEST,
    Region,
    refusal,
    speech,
)
from tests.support.world import ANN, BO, CHIEF, DISPATCHER, FUSED, RADIO, RADIO_2, SITE

WORDS = speech(100)


def moved(site, call):
    return {"site": site, "call": call, "why": None}


async def while_moving(world, talking, *sites, radio=RADIO):
    """The radio passes through those sites during one burst."""
    burst = asyncio.create_task(talking)
    for site in sites:
        await asyncio.sleep(0.31)
        assert await world.move(radio, site) == moved(site, "kept")
    assert not burst.done()
    assert len(await burst) == len(WORDS)


async def test_a_radio_roams_and_is_found_there():
    async with Region() as world, world.api("site") as api:
        ann, radio = await world.terminal(ANN), world.radio()
        assert await world.move(RADIO, EAST) == moved(EAST, "none")
        await asyncio.sleep(0.2)
        assert (world.where(RADIO), world.switch.registered[RADIO].authenticated) == (EAST, True)
        assert (await api.get(f"/radios/{RADIO}")).json()["site"] == EAST
        _, east, _ = (await api.get("/sites")).json()
        assert east == {"name": EAST, "linked": True, "radios": [RADIO]}
        await ann.send_text(RADIO, "在哪")
        assert (await radio.message()).text == "在哪"
        await ann.call(RADIO)
        assert (await world.traffic(EAST), await world.traffic()) == (([RADIO], []), ([], []))
        assert [call["called"] for call in (await api.get("/calls")).json()] == [RADIO]
        assert await world.move(RADIO, "south") == (404, "this process has no site 'south'")


async def test_a_radio_that_is_switched_off_deregisters_and_frees_its_channel():
    async with Region(east=[RADIO]) as world:
        ann, call = await world.terminal(ANN), await world.radio().call(FUSED)
        world.site.power(world.radio(), on=False)
        assert await world.traffic(EAST) == ([], [])
        assert (world.where(RADIO), call.ended) == (None, Cause.DEREGISTERED)
        assert await refusal(ann.call(RADIO)) == (480, Cause.CALLEE_POWERED_OFF)


async def test_a_radio_that_is_off_is_carried_there():
    async with Region() as world:
        world.site.power(world.radio(), on=False)
        assert await world.move(RADIO, EAST) == moved(EAST, "none")
        assert not world.radio().registered
        world.site.power(world.radio(), on=True)
        await asyncio.sleep(0.5)
        assert world.where(RADIO) == EAST


async def test_a_radio_is_served_only_at_the_sites_that_it_names():
    async with Region() as world:
        world.change(RADIO, sites=frozenset({EAST, NORTH}))
        world.change(RADIO_2, sites=frozenset({"dmr"}))
        await asyncio.sleep(0.5)
        assert (world.where(RADIO), world.where(RADIO_2)) == (EAST, None)
        assert RADIO_2 not in world.site.radios
        status, why = await world.move(RADIO, WEST)
        assert (status, "served only at east, north" in why) == (409, True)
        assert await world.move(RADIO, NORTH) == moved(NORTH, "none")


async def test_a_radio_that_the_new_site_refuses_stays_in_its_call():
    async with Region() as world:
        call = await world.radio().call(FUSED)
        known = world.kits["switch"].directory
        known.apply({RADIO: replace(known.subscribers[RADIO], key=bytes(16))})
        status, why = await world.move(RADIO, EAST)
        assert (status, "403" in why) == (409, True)
        assert (world.where(RADIO), call.has_floor) == (WEST, True)


async def test_a_radio_that_never_hears_of_its_registration_is_still_found_at_the_old_site():
    async with Region() as world:
        moving = asyncio.create_task(world.move(RADIO, EAST))
        await asyncio.sleep(0.08)
        world.wire.drop = lambda datagram: datagram.to == (SITE, PORTS[EAST])
        await asyncio.sleep(0.1)
        assert world.where(RADIO) == EAST
        assert (await moving)[0] == 409
        world.mend()
        await asyncio.sleep(1)
        assert world.where(RADIO) == WEST


async def test_a_radio_switched_off_and_on_at_once_leaves_and_returns_once():
    async with Region() as world, world.events() as events:
        for on in (False, True, False, True):
            world.site.power(world.radio(), on)
        await asyncio.sleep(1)
        assert [it["registered"] for it in events if "registered" in it] == [False, True]


async def test_a_site_that_is_cut_off_lets_in_those_who_passed_and_not_those_who_failed():
    async with Region() as world:
        known = world.kits["switch"].directory
        known.apply({RADIO_2: replace(known.subscribers[RADIO_2], key=bytes(16))})
        radios = [world.radio(RADIO), world.radio(RADIO_2)]
        for cut in (False, True):  # the site has yet to notice the cut when they are switched on
            for radio in radios:
                world.site.power(radio, on=False)
            if cut:
                world.cut_off(WEST)
            for radio in radios:
                world.site.power(radio, on=True)
            await asyncio.sleep(4)
            assert [radio.registered for radio in radios] == [True, False]
        world.site.power(radios[1], on=False)
        world.site.power(radios[1], on=True)
        assert not radios[1].registered
        world.site.power(radios[1], on=False)


async def test_an_overheard_radio_is_handed_over_and_shows_nothing_of_it(tmp_path):
    async with Region(tmp_path) as world, world.api() as api:
        world.change(DISPATCHER, granted=frozenset({Permission.AMBIENT}))
        await asyncio.sleep(2)
        desk = await world.terminal(DISPATCHER)
        await asyncio.sleep(0.1)
        listening = await api.post(f"/subscribers/{RADIO}/listen?dispatcher={DISPATCHER}")
        assert listening.is_success, listening.text
        assert await world.move(RADIO, EAST) == moved(EAST, "none")
        assert (await desk.current_call.listen()).frames
        assert await world.traffic(EAST) == ([RADIO], [])
        await desk.current_call.release()


async def test_a_talker_keeps_the_floor_from_one_who_waits_and_no_word_is_lost():
    async with Region(east=[RADIO_2]) as world:
        ann, call = await world.terminal(ANN, queuing=True), await world.radio().call(FUSED)
        await asyncio.sleep(0.2)
        waiting = asyncio.create_task(ann.current_call.request_floor())
        await while_moving(world, call.send(WORDS), EAST, NORTH, WEST)
        assert (call.has_floor, waiting.done(), ann.current_call.queue_position) == (True, False, 1)
        assert [await world.traffic(it) for it in (WEST, NORTH)] == [([FUSED], []), ([], [])]
        await call.release_floor()
        await waiting
        for listener in (ann, world.radio(RADIO_2)):
            burst = await listener.current_call.listen()
            assert (burst.talker, burst.frames) == (RADIO, WORDS)
        assert len(world.logged("floor taken", node="switch", number=RADIO)) == 1


async def test_a_listener_hears_one_whole_burst_and_can_then_reply():
    async with Region(east=[RADIO_2]) as world:
        talker = await (await world.terminal(ANN)).call(FUSED, floor=False)
        call = await world.radio().incoming()
        await while_moving(world, talker._talk(WORDS), NORTH, EAST, WEST)
        burst = await call.listen()
        assert (burst.talker, burst.frames) == (ANN, WORDS)
        await call._talk(WORDS[:5])
        assert (await talker.listen()).frames == WORDS[:5]


@pytest.mark.parametrize(
    ("dials", "other", "duplex"),
    [(True, BO, False), (False, RADIO_2, False), (False, BO, True), (True, RADIO_2, True)],
    ids=["caller, half duplex", "callee, half duplex", "callee, duplex", "caller, duplex"],
)
async def test_a_private_call_is_handed_over_while_talking_and_listening(dials, other, duplex):
    async with Region(west=(241, 243)) as world:
        radio, peer = world.radio(), world.site.radios.get(other) or await world.terminal(other)
        caller, callee = (radio, peer) if dials else (peer, radio)
        await caller.call(callee.number, floor=False, duplex=duplex)
        await asyncio.sleep(0.2)
        ours, theirs = radio.current_call, peer.current_call
        await while_moving(world, ours._talk(WORDS), EAST, NORTH)
        assert (await theirs.listen()).frames == WORDS
        await while_moving(world, theirs._talk(WORDS), EAST, WEST)
        assert (await ours.listen()).frames == WORDS
        assert (await world.traffic(EAST), ours.ended) == (([], []), None)
        await ours.release()
        assert await theirs.wait_ended() is Cause.NORMAL


async def test_a_private_emergency_has_one_alarm_however_its_caller_moves(tmp_path):
    async with Region(tmp_path) as world, world.api() as api:

        async def alarms():
            await asyncio.sleep(1)
            listed = (await api.get("/alarms")).json()
            return [(it["id"], it["times"], it["cleared"] is None) for it in listed]

        await world.terminal(BO)
        call = await world.radio().call(BO, priority="emergency")
        ((key, *_),) = await alarms()
        for site in (EAST, NORTH, WEST):
            assert await world.move(RADIO, site) == moved(site, "kept")
            assert await alarms() == [(key, 1, True)]
        await call.release()
        assert await alarms() == [(key, 1, False)]


async def test_a_handover_does_not_lengthen_a_burst_nor_shield_it():
    async with Region(switch={"floor": {"burst": 2}}) as world:
        chief, call = await world.terminal(CHIEF), await world.radio().call(FUSED)
        burst = asyncio.create_task(call.send(speech(200)))
        await asyncio.sleep(1)
        await world.move(RADIO, EAST)
        assert len(await burst) == pytest.approx(100, abs=2)
        await asyncio.sleep(6)
        await call.request_floor()
        await asyncio.gather(world.move(RADIO, NORTH), chief.current_call.request_floor())
        await asyncio.sleep(0.3)
        assert (call.has_floor, call.talker) == (False, CHIEF)


async def test_at_a_full_site_the_call_is_lost_and_entered_late_but_an_emergency_is_kept():
    async with Region(east=[FIRSTS[0], SECONDS[0]]) as world:
        other = await world.radio(FIRSTS[0]).call(SQUADS[0], floor=False)
        call = await world.radio().call(FUSED)
        why = "every channel of east is busy"
        assert await world.move(RADIO, EAST) == {"site": EAST, "call": "lost", "why": why}
        assert (call.ended, await world.traffic(EAST)) == (Cause.CONGESTION, ([SQUADS[0]], [FUSED]))
        assert world.radio(RADIO_2).current_call.talker is None
        await other.release()
        assert (await world.radio().incoming()).id == call.id
        emergency = await world.radio(FIRSTS[1]).call(SQUADS[1], priority="emergency")
        assert await world.move(FIRSTS[1], EAST) == moved(EAST, "kept")
        assert (emergency.has_floor, (await world.traffic(EAST))[0]) == (True, [SQUADS[1]])


@pytest.mark.parametrize("called", [FUSED, BO], ids=["group", "private"])
async def test_a_handover_does_not_revive_a_call_that_has_just_ended(called):
    async with Region() as world:
        bo = await world.terminal(BO)
        theirs = await bo.call(called if called == FUSED else RADIO)
        call = await world.radio().incoming()
        moving = asyncio.create_task(world.move(RADIO, EAST))
        await asyncio.sleep(0.11)  # it is about to hear that it has registered
        await theirs.release()
        assert (await moving)["call"] == "lost"
        await asyncio.sleep(0.5)
        assert (call.ended is not None, world.switch.exchange.running) == (True, [])


async def test_a_site_that_is_cut_off_serves_its_own_radios_and_rejoins():
    async with Region(east=[RADIO, FIRSTS[0], SECONDS[0]]) as world, world.api() as api:
        ann, radio, newcomer = await world.terminal(ANN), world.radio(), world.radio(RADIO_2)
        world.cut_off(EAST)
        await asyncio.sleep(4)
        assert [site["up"] for site in (await api.get("/sites")).json()] == [False, True, True]
        assert await world.move(RADIO_2, EAST) == moved(EAST, "none")
        world.site.power(radio, on=False)
        world.site.power(radio, on=True)
        await radio.send_text(RADIO_2, "收到请回答")
        assert (await newcomer.message()).text == "收到请回答"
        private = await radio.call(RADIO_2)
        await private._talk(WORDS[:5])
        assert (await newcomer.current_call.listen()).frames == WORDS[:5]
        await private.release()
        call = await radio.call(FUSED)
        queued = asyncio.create_task(refusal(world.radio(FIRSTS[0]).call(SQUADS[0])))
        await call._talk(WORDS[:5])
        assert (await newcomer.current_call.listen()).frames == WORDS[:5]
        assert ann.current_call is None
        world.mend()
        await asyncio.sleep(2)
        assert await world.traffic(EAST) == ([FUSED], [SQUADS[0]])
        assert all(world.switch.registered[it].authenticated for it in (RADIO, RADIO_2))
        await call._talk(WORDS[:5])
        assert (await ann.current_call.listen()).frames == WORDS[:5]
        assert await queued == (503, Cause.CONGESTION)


@pytest.mark.parametrize("seed", range(2))
async def test_radios_that_move_and_call_at_random_leave_nothing_behind(seed):
    dice = random.Random(seed)
    sites = (WEST, EAST, NORTH)

    async def act(radio):
        for _ in range(25):
            await asyncio.sleep(dice.random())
            call, roll = radio.current_call, dice.random()
            with suppress(TerminalError):
                if roll < 0.1:
                    world.site.power(radio, on=not radio.registered)
                elif roll < 0.2 and call:
                    await call.leave()
                elif roll < 0.4 and call:
                    await radio.include(dice.choice(radios).number)
                elif roll < 0.7 and call:
                    await call._talk(WORDS[:20])
                else:
                    called = dice.choice([*radio.groups, dice.choice(radios).number])
                    priority = dice.choice(["normal"] * 4 + ["emergency"])
                    await radio.call(called, floor=False, priority=priority)

    async def drive(radio):
        for _ in range(20):
            await asyncio.sleep(dice.random())
            await world.move(radio.number, dice.choice(sites))
            if dice.random() < 0.01:
                world.cut_off(dice.choice(sites))

    async with Region(seed=seed, queue={"seconds": 1}) as world:
        radios = [world.radio(it) for it in (RADIO, RADIO_2, *FIRSTS[:2], *SECONDS[:2])]
        world.wire.loss, world.wire.jitter = 0.03, 0.02
        await asyncio.gather(*map(act, radios), *map(drive, radios))
        assert world.logged("call started", site=NORTH)
