"""Networks of switches (GA/T 1056 9.2): routes, and calls and messages across them."""

import asyncio
from dataclasses import replace

import pytest

from epdt.store.directory import Kind
from epdt.wire import tbcp
from epdt.wire.numbers import Number
from pdt_switch.registration import Whereabouts
from soft_terminal import Cause, FloorDenied, Refused
from tests.support.nation import (
    EASTERN,
    NATIONAL,
    SECRET,
    STAR,
    WESTERN,
    Nation,
    radio,
    roster,
    terminal,
)

RING = (*STAR, ("east", "west"))
FRAMES = [bytes([n]) * 6 for n in range(5)]


def now():
    return asyncio.get_running_loop().time()


def radio_of(nation, name, index=0):
    return nation[name].radio(radio(name, index))


def ways(nation, name):
    return {area: it.link.name for area, it in nation[name].switch.routes.by_area.items()}


def floors(nation, group):
    """The nodes that are running that group's floor."""
    return [
        (name, node)
        for name, world in nation.worlds.items()
        for node in ("center", "switch", "site")
        if (call := getattr(world, node).exchange.calls.get(group)) and call.machine.home
    ]


async def hears(station, talker):
    call = station.current_call or await station.incoming()
    burst = await call.listen()
    return (burst.talker, burst.frames) == (talker, FRAMES)


async def talk(call):
    await call.request_floor()
    await call.send(FRAMES)
    await call.release_floor()


async def test_each_switch_learns_the_shortest_way_to_each_area_and_forgets_it():
    async with Nation(links=RING) as nation:
        assert ways(nation, "east") == {328: "ministry", 362: "west"}
        await nation.cut("east", "west")
        assert ways(nation, "east") == {328: "ministry", 362: "ministry"}
        await nation.cut("ministry", "west")
        assert (ways(nation, "east"), ways(nation, "west")) == ({328: "ministry"}, {})
        await nation.mend()
        assert ways(nation, "west") == {328: "ministry", 361: "east"}


async def test_a_neighbour_is_believed_only_for_the_areas_that_it_is_trusted_with():
    ministry = {"address": "127.1.1.2:5080", "secret": SECRET, "areas": [328]}
    async with Nation(
        settings={"east": {"switch": {"switches": {"ministry": ministry}}}}
    ) as nation:
        assert ways(nation, "east") == {328: "ministry"}


@pytest.mark.parametrize(
    ("group", "home", "trunks"),
    [(EASTERN, "east", 0), (NATIONAL, "ministry", 1), (WESTERN, "west", 2)],
)
async def test_a_group_spans_the_switches_with_one_floor_at_its_home(group, home, trunks):
    async with Nation() as nation:
        ann, far = await nation["east"].terminal(terminal("east")), radio_of(nation, "west")
        started = now()
        call = await ann.call(group)
        assert now() - started == pytest.approx(trunks * 0.1, abs=0.01)  # a round trip of each
        await call.send(FRAMES)
        with pytest.raises(FloorDenied):
            await (await far.incoming()).request_floor()
        await call.release_floor()
        assert floors(nation, group) == [(home, "switch")]
        assert await hears(far, ann.number)
        await talk(far.current_call)
        assert await hears(ann, far.number)
        await call.release()
        await asyncio.sleep(0.5)
        assert not any(world.switch.exchange.running for world in nation.worlds.values())


async def test_each_trunk_carries_one_stream_and_a_ring_repeats_nothing():
    async with Nation(links=RING) as nation:
        for name in nation.worlds:
            await nation[name].terminal(terminal(name, 1))
        call = await radio_of(nation, "east").call(NATIONAL)
        await asyncio.sleep(1)
        await call.send(FRAMES)
        await call.release_floor()
        await asyncio.sleep(1)
        carried = {
            (one, other): len(voice)
            for one in nation.worlds
            for other in nation.worlds
            if (voice := nation.between(one, other, 5081))
        }
        assert carried == {("east", "ministry"): 5, ("ministry", "west"): 5}
        assert await hears(radio_of(nation, "west", 1), radio("east"))


async def test_a_province_with_no_member_switched_on_is_left_out_until_it_has_one():
    async with Nation() as nation:
        west = nation["west"]
        for index in range(2):
            west.site.power(radio_of(nation, "west", index), on=False)
        await asyncio.sleep(1)
        call = await radio_of(nation, "east").call(EASTERN)
        await asyncio.sleep(1)
        assert "INVITE" not in nation.requests("east", "ministry")
        late = await west.terminal(terminal("west"))
        await late.incoming()
        await call.send(FRAMES)
        await call.release_floor()
        assert await hears(late, radio("east"))


async def test_a_higher_priority_takes_the_floor_from_another_province():
    async with Nation() as nation:
        (ann,) = await nation["east"].registered(terminal("east"))
        chief = await nation["west"].terminal(terminal("west", 1))
        await ann.dial(NATIONAL)
        await (await chief.incoming()).request_floor()
        await asyncio.sleep(0.2)
        *_, revoke, taken = ann.told()
        assert (revoke.reason, taken.cname) == (tbcp.RevokeReason.PREEMPTED, chief.number)


async def test_two_provinces_that_dial_at_once_end_up_in_one_call():
    async with Nation() as nation:
        radios = [radio_of(nation, name) for name in ("east", "west")]
        calls = await asyncio.gather(*(each.call(WESTERN, floor=False) for each in radios))
        await asyncio.sleep(1)
        assert calls[0].id == calls[1].id
        assert floors(nation, WESTERN) == [("west", "switch")]
        await talk(calls[0])
        assert await hears(radios[1], radios[0].number)


async def test_a_province_that_is_cut_off_keeps_talking_and_merges_back():
    async with Nation() as nation:
        ann, near = await nation["east"].terminal(terminal("east")), radio_of(nation, "east")
        call = await ann.call(WESTERN, floor=False)
        await asyncio.sleep(1)
        await nation.cut("ministry", "west")
        assert {("east", "switch"), ("west", "switch")} <= set(floors(nation, WESTERN))
        await talk(call)
        assert await hears(near, ann.number)
        await nation.mend()
        assert floors(nation, WESTERN) == [("west", "switch")]
        await talk(call)
        assert await hears(radio_of(nation, "west"), ann.number)


async def test_a_call_moves_to_another_route_when_its_trunk_fails():
    async with Nation(links=RING) as nation:
        call = await radio_of(nation, "east").call(WESTERN, floor=False)
        await nation.cut("east", "west")
        await asyncio.sleep(1)
        assert floors(nation, WESTERN) == [("west", "switch")]
        await talk(call)
        assert await hears(radio_of(nation, "west"), radio("east"))


async def test_a_call_that_ran_out_in_a_province_that_was_cut_off_goes_on_at_its_home():
    async with Nation(settings={"east": {"switch": {"floor": {"inactive": 5}}}}) as nation:
        call = await radio_of(nation, "west").call(WESTERN, floor=False)
        near = await radio_of(nation, "east").incoming()
        await nation.cut("ministry", "east")
        await near.wait_ended()
        await nation.mend()
        await talk(call)
        assert await hears(radio_of(nation, "east"), radio("west"))


@pytest.mark.parametrize("seed", range(3))
async def test_calls_survive_loss_and_jitter_on_every_trunk(seed):
    async with Nation(links=RING, seed=seed) as nation:
        nation.wire.loss, nation.wire.jitter = 0.05, 0.02
        radios = [radio_of(nation, name) for name in nation.worlds]
        calls = await asyncio.gather(*(each.call(NATIONAL, floor=False) for each in radios))
        for call in calls * 2:
            await call.request_floor()
            await call.release_floor()
            await asyncio.sleep(1)
        assert floors(nation, NATIONAL) == [("ministry", "switch")]
        assert {call.id for call in calls if not call.ended} == {calls[0].id}


@pytest.mark.parametrize("duplex", [False, True])
async def test_a_private_call_is_routed_by_its_area_code(duplex):
    async with Nation() as nation:
        ann, far = await nation["east"].terminal(terminal("east")), radio_of(nation, "west")
        call = await ann.call(far.number, duplex=duplex)
        answered = await far.incoming()
        assert answered.caller == ann.number
        if duplex:
            await asyncio.gather(call.send(FRAMES), answered.send(FRAMES))
        else:
            await talk(call)
            await asyncio.sleep(0.2)
            await talk(answered)
        assert [(await each.listen()).frames for each in (call, answered)] == [FRAMES] * 2
        await answered.release()
        assert await call.wait_ended() is Cause.NORMAL


async def test_the_callees_own_switch_chooses_the_half_of_a_dual_mode_terminal():
    user = next(entry for entry in roster("west") if entry.number == terminal("west"))
    on_air, cellular = Number("36250200"), Number("36251200")
    twins = [
        replace(user, number=on_air, twin=cellular, kind=Kind.RADIO, password=None, key=bytes(16)),
        replace(user, number=cellular, twin=on_air),
    ]
    async with Nation(entries={"west": twins}) as nation:
        west = nation["west"]
        west.site.power(west.radio(on_air), on=False)
        half = await west.terminal(cellular)
        await talk(await radio_of(nation, "east").call(on_air))
        assert await hears(half, radio("east"))


@pytest.mark.parametrize(
    ("number", "status", "cause", "why"),
    [
        ("36220299", 404, Cause.NO_SUCH_CALLEE, "no (such )?user"),
        ("36270200", 480, Cause.CALLEE_POWERED_OFF, "not registered"),
        ("40020200", 404, Cause.NO_SUCH_CALLEE, "no switch has area 400"),
        ("10010001", 404, Cause.NO_SUCH_CALLEE, "no peer serves MPT 1327 prefix 1"),
    ],
)
async def test_a_refusal_from_afar_reaches_the_caller(number, status, cause, why):
    async with Nation() as nation:
        caller = radio_of(nation, "east")
        for attempt in (caller.call(number), caller.send_text(number, "在吗")):
            with pytest.raises(Refused, match=why) as refused:
                await attempt
            assert (refused.value.status, refused.value.cause) == (status, cause)


async def test_a_private_call_ends_with_its_trunk_and_the_next_is_told_why():
    async with Nation() as nation:
        caller = radio_of(nation, "east")
        call, other = await caller.call(radio("west")), radio_of(nation, "east", 1)
        spared = await other.call(radio("ministry"))
        await nation.cut("ministry", "west")
        assert (call.ended, spared.ended) == (Cause.NETWORK_FAILURE, None)
        with pytest.raises(Refused, match="area 362 is out of reach"):
            await caller.call(radio("west"))


async def test_two_switches_that_each_send_a_user_to_the_other_give_up():
    async with Nation() as nation:
        west, number = nation["west"].switch, radio("west")
        was = west.registered[number]
        west.registered[number] = Whereabouts(west.routes.by_area[328].link, True)
        caller = radio_of(nation, "east")
        for attempt in (caller.call(number), caller.send_text(number, "在吗")):
            with pytest.raises(Refused) as refused:
                await attempt
            assert refused.value.status == 483
        west.registered[number] = was


async def test_messages_reach_a_user_or_each_member_once():
    async with Nation(links=RING) as nation:
        ann = await nation["east"].terminal(terminal("east"))
        bo = await nation["west"].terminal(terminal("west"))
        await asyncio.sleep(1)
        await ann.send_text(NATIONAL, "集合")
        await asyncio.sleep(1)
        members = [bo, *(radio_of(nation, name) for name in nation.worlds)]
        for member in members:
            await ann.send_status(member.number, 5)
            first, second = await member.message(), await member.message()
            assert (first.sender, first.group, first.text) == (ann.number, NATIONAL, "集合")
            assert (second.sender, second.status) == (ann.number, 5)
