"""The Center and the switch with more to do than they can."""

import asyncio
from unittest.mock import Mock

import pytest

from epdt.net import share
from epdt.net.timer import now
from epdt.node.overload.governor import Reading
from epdt.wire.causes import Cause
from soft_terminal import Refused
from tests.support.ue import outcome
from tests.support.world import ANN, BO, CHIEF, CY, FUSED, LOCAL, OTHER, OUTSIDER, SENIOR, World

ONE_CALL = {"overload": {"max_calls": 1}}


def alarms(world, node="center"):
    return [key[1] for key in world.kits[node].alarms.standing if key[0] == "overload"]


async def test_a_full_center_refuses_an_ordinary_call_and_keeps_nothing_of_it():
    async with World(center=ONE_CALL) as world:
        (ann,) = await world.registered(ANN)
        await ann.dial(LOCAL)
        (outsider,) = await world.registered(OUTSIDER)
        before = world.center.endpoint.transactions
        answers = [await outsider.dial(BO) for _ in range(60)]
        assert {outcome(answer) for answer in answers} == {(503, Cause.CONGESTION)}
        waits = {int(answer.get("Retry-After")) for answer in answers}
        assert len(waits) > 2
        assert waits <= set(range(1, 11))
        assert world.center.endpoint.transactions == before
        assert world.metric("center", "epdt_shed_total", what="calls") == 60
        assert alarms(world) == ["calls"]
        await asyncio.sleep(11)
        assert alarms(world) == []


async def test_a_repeat_of_a_refused_invite_starts_no_call():
    async with World(center=ONE_CALL) as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL)
        invite = bo.invite(OTHER)
        assert (await bo.ask(invite)).status == 503
        await ann.bye("pttRelease")
        assert (await bo.ask(invite)).status == 503
        assert (await bo.dial(OTHER)).status == 200


@pytest.mark.parametrize(("keys", "priority"), [(OTHER, "emergency"), (f"*9*{OTHER}", "normal")])
async def test_full_nodes_still_take_an_emergency_and_a_way_into_a_running_call(keys, priority):
    async with World(center=ONE_CALL, switch=ONE_CALL) as world:
        ann = await world.terminal(ANN)
        running = await ann.call(FUSED)
        await running.release_floor()
        bo = await world.terminal(BO)
        await (await bo.incoming()).leave()
        assert (await bo.call(FUSED)).id == running.id
        with pytest.raises(Refused, match="too many calls"):
            await bo.call(OTHER)
        assert (await bo.call(keys, priority=priority)).priority == "emergency"
        assert OTHER in world.switch.exchange.calls


async def test_a_full_switch_refuses_a_radio_whose_site_does_not_go_it_alone():
    async with World(switch=ONE_CALL) as world:
        ann = await world.terminal(ANN)
        await ann.call(OTHER)
        with pytest.raises(Refused) as refused:
            await world.radio().call(FUSED)
        assert (refused.value.status, refused.value.cause) == (503, Cause.CONGESTION)
        assert refused.value.retry_after in (1, 2)
        assert (alarms(world, "switch"), world.site.exchange.calls) == (["calls"], {})
        await (await world.radio().call(FUSED, priority="emergency")).release()


async def test_the_switch_holds_back_the_calls_that_would_reach_a_strained_center():
    async def radio_calls(count):
        refusals = 0
        for _ in range(count):
            try:
                await (await world.radio().call(FUSED)).release()
            except Refused:
                refusals += 1
            await asyncio.sleep(0.02)
        return refusals

    async def strain():
        for _ in range(4):
            world.kits["center"].pulse.tell(Reading(late=0.1, busy=1))
        await asyncio.sleep(0.1)

    async with World() as world:
        await strain()
        assert await radio_calls(4) == 0  # no member is at the Center
        await world.terminal(ANN)
        await strain()
        assert await radio_calls(6) == 5
        await asyncio.sleep(2)
        assert await radio_calls(6) == 0


async def test_a_flood_neither_delays_the_registered_nor_keeps_others_out(monkeypatch):
    monkeypatch.setattr(share, "MAX_WAITING", 200)
    async with World() as world:
        loop, endpoint = asyncio.get_running_loop(), world.center.endpoint
        ann, flooder = await world.terminal(ANN), world.ue(CY)
        receive, transactions = endpoint.receive, endpoint.transactions

        def slowly(message, flow):
            loop._clock.now += 0.005 * (flow.remote[0] == flooder.host)
            receive(message, flow)

        monkeypatch.setattr(endpoint, "receive", slowly)
        for _ in range(500):
            flooder.send(flooder.compose("REGISTER"))
        await asyncio.sleep(0.1)
        assert (endpoint.transactions, alarms(world)) == (transactions, ["strangers"])
        began = loop.time()
        await ann.call(FUSED)
        await ann.register()
        await world.terminal(SENIOR)
        assert loop.time() - began < 0.2
        assert world.metric("center", "epdt_waiting") > 50
        await asyncio.sleep(3)
        statuses = [message.status for message in flooder.messages]
        assert (len(statuses), set(statuses)) == (500, {401, 503})


async def test_a_terminal_that_is_put_off_comes_back_when_it_was_told(monkeypatch):
    monkeypatch.setattr(share, "MAX_WAITING", 0.5)
    async with World() as world:
        loop = asyncio.get_running_loop()
        began = loop.time()
        world.center._overload._triage._strangers.share.charge(began, began + 0.15)
        monkeypatch.setattr("epdt.node.overload.shedding.randint", lambda least, most: 7)
        assert (await world.terminal(CHIEF)).registered
        assert loop.time() - began == pytest.approx(7, abs=0.1)


async def test_strangers_get_less_time_as_the_center_gets_busy_and_before_any_call_is_shed():
    async with World() as world:
        lane, parts = world.center._overload._triage._strangers, []
        for busy in (0.3, 0.8, 0.8, 0.8, 0.8, 0.6, 0.1):
            world.kits["center"].pulse.tell(Reading(late=0, busy=busy))
            parts.append(lane.share.part)
        assert parts == pytest.approx([0.5, 0.4, 0.3, 0.2, 0.12, 0.22, 0.5])
        assert world.metric("center", "epdt_call_limit") == 200


async def test_with_their_time_used_up_only_connections_of_strangers_are_closed():
    async with World() as world:
        streams = world.center.transports.streams
        flows = [
            streams._accept(5060, None, Mock(remote=("127.0.9.9", n), unsent=0)) for n in (1, 2)
        ]
        flows[0].hold("a registration")
        streams.strangers.charge(now() - 3, now())
        for flow in flows:
            flow.received(b"\r\n\r\n")
        assert [flow.closed for flow in flows] == [False, True]
        assert world.metric("center", "epdt_dropped_total", reason="busy_with_strangers") == 1
