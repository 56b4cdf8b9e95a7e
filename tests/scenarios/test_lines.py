"""Our extension: a dispatcher that registers with `Lines` is in several calls at once."""

import asyncio

from epdt.wire import tbcp
from tests.support.desks import desk_roster, online
from tests.support.ue import CALL, outcome, ptt, settle
from tests.support.world import ANN, BO, CHIEF, CY, DISPATCHER, FUSED, LOCAL, OTHER, World

EMERGENCY = CALL.replace("PrioAttribute=0", "PrioAttribute=2")
PRIVATE = "pttCall;CallType=1;duplex=0"


async def desk_with(world, lines):
    desk = world.ue(DISPATCHER)
    assert ptt(await desk.register(params=f"Lines={lines}"))["Lines"] == str(lines)
    return desk


def calls_of(world):
    return {call.terms.called for call in world.center.exchange.users.calls_of(DISPATCHER)}


def senders(desk, method):
    """One for each call: its legs share a media port, so some are offered another."""
    return list({each.call_id: each.sender.uri.user for each in desk.received(method)}.values())


async def test_only_a_dispatcher_gets_lines_and_only_so_many():
    async with World() as world:
        desk, ann = world.ue(DISPATCHER), world.ue(ANN)
        assert "Lines" not in ptt(await desk.register())
        assert ptt(await desk.register(params="Lines=500"))["Lines"] == "64"
        assert ptt(await desk.register(params="Lines=0"))["Lines"] == "1"
        assert outcome(await desk.register(params="Lines=many")) == (400, 0x13)
        assert ptt(await ann.register(params="Lines=8"))["Lines"] == "1"


async def test_it_is_invited_to_every_call_and_neither_busy_nor_preempted():
    async with World(entries=desk_roster()) as world:
        desk = await desk_with(world, 8)
        ann, bo, cy = await world.registered(ANN, BO, CY)
        await ann.dial(LOCAL), await cy.dial(FUSED, terms=EMERGENCY)
        assert (await bo.dial(DISPATCHER, terms=PRIVATE)).status == 200
        assert (await desk.dial(OTHER)).status == 200
        assert senders(desk, "INVITE") == [LOCAL, FUSED, BO]
        assert calls_of(world) == {LOCAL, FUSED, DISPATCHER, OTHER}
        assert not desk.received("BYE")
        await desk.register(expires=0)
        assert (calls_of(world), len(desk.received("BYE"))) == (set(), 4)


async def test_at_its_limit_it_is_busy_and_gives_up_its_least_urgent_call():
    async with World(entries=desk_roster()) as world:
        desk = await desk_with(world, 2)
        ann, bo, cy = await world.registered(ANN, BO, CY)
        await ann.dial(LOCAL), await cy.dial(FUSED)
        assert outcome(await bo.dial(DISPATCHER, terms=PRIVATE)) == (486, 0x27)
        assert outcome(await desk.dial(OTHER)) == (486, 0x05)
        await bo.dial(OTHER, terms=EMERGENCY)
        assert calls_of(world) == {LOCAL, OTHER}
        assert [ptt(bye)["Cause"] for bye in desk.received("BYE")] == ["48"]
        await ann.bye("pttRelease")
        await settle()
        assert calls_of(world) == {OTHER, FUSED}  # late entry, on the line that came free


async def test_break_in_and_ambient_listening_leave_its_other_calls_alone(tmp_path):
    async with World(tmp_path, entries=desk_roster()) as world, world.api() as api:
        desk = await desk_with(world, 8)
        ann, bo, _ = await world.registered(ANN, BO, CY)
        await ann.dial(LOCAL), await bo.dial(OTHER)
        await desk.bye("pttExit")
        assert calls_of(world) == {LOCAL}
        by = {"dispatcher": DISPATCHER}
        assert (await api.post(f"/calls/{OTHER}/break-in", params=by)).status_code == 204
        assert (await api.post(f"/subscribers/{CY}/listen", params=by)).is_success
        assert calls_of(world) == {LOCAL, OTHER, CY}
        assert not desk.received("BYE")
        await desk.register(expires=0)


async def test_its_implicit_request_has_the_priority_of_its_sdp():
    async with World(entries=desk_roster()) as world:
        desk, ann = await desk_with(world, 8), await online(world, ANN)
        desk.queuing = True  # and tb_priority=2
        await ann.dial(LOCAL)
        assert ptt(await desk.dial(LOCAL))["service"] == "pttCall"
        assert tbcp.QueueStatus(2, 1) in desk.told()
        chief = await online(world, CHIEF, queuing=True)
        assert ptt(await chief.dial(LOCAL))["service"] == "pttAccept"


async def test_registering_with_one_line_again_brings_back_one_call_at_a_time():
    async with World(entries=desk_roster()) as world:
        desk = await desk_with(world, 8)
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL), await bo.dial(OTHER)
        await desk.register(params="Lines=8")  # with a new Call-ID
        assert sorted(senders(desk, "OPTIONS")) == sorted([LOCAL, OTHER])
        await desk.register()
        await asyncio.sleep(1)
        assert calls_of(world) == {LOCAL}
