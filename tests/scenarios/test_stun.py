"""Stun, kill and revive (9.1.11), and authentication on the system's demand (12.2)."""

import asyncio

import pytest

from epdt.wire import psip
from epdt.wire.numbers import Number
from epdt.wire.two_way import Card
from soft_terminal import Refused
from tests.scenarios.test_positions import answer_with, now, position, refusal, station
from tests.scenarios.test_two_way import answer, card
from tests.support.ue import outcome, ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    DISPATCHER,
    FUSED,
    LOCAL,
    RADIO,
    RADIO_2,
    SECURE,
    SITE,
    SWITCH,
    World,
)

BARRED = (403, 0xA8)
STATES = {"stun": "stunned", "kill": "killed", "revive": "active"}
every_order = pytest.mark.parametrize("event", STATES)
every_station = pytest.mark.parametrize(
    "number", [ANN, SECURE, RADIO], ids=["digest", "two-way", "radio"]
)


async def order(api, event, number, **params):
    view = (await api.post(f"/subscribers/{number}/{event}", params=params)).json()
    return view["state"], view["confirmed"], view["answer"]


async def standing(api, number):
    view = (await api.get(f"/subscribers/{number}")).json()
    return view["state"], view["confirmed"], view["registered"]


async def authenticate(ue, own):
    return await ue.register_once(params=answer(own, await ue.register_once()))


def orders(ue):
    """Each order's event and token."""
    found = (each for each in ue.received("PUBLISH") if each.get("Event"))
    return [(each.get("Event"), each.get("Authorization")) for each in found]


def publishes(world, since, peer=CENTER):
    found = (each for each in world.trunk(since, peer) if getattr(each, "method", "") == "PUBLISH")
    return [(each.get("Event"), each.get("Ptt-Extension")) for each in found]


def insist_on_a_token(ue):
    reply = ue.reply
    ue.reply = lambda request, status: reply(
        request, 403 if request.get("Event") and not request.get("Authorization") else status
    )


async def barred(attempt):
    with pytest.raises(Refused) as refused:
        await attempt
    return (refused.value.status, refused.value.cause) == BARRED


async def cut(world, peer=CENTER):
    world.wire.cut(peer, SWITCH)
    await asyncio.sleep(4.1)


@every_order
async def test_an_order_carries_its_token_as_in_figure_34(tmp_path, event):
    async with World(tmp_path) as world, world.api() as api:
        ue, own = world.ue(SECURE), card()
        await authenticate(ue, own)
        began = now()
        assert await order(api, event, SECURE) == (STATES[event], True, 200)
        await asyncio.sleep(2)
        (publish,) = ue.received("PUBLISH")
        assert (publish.sender.uri.user, publish.to.uri.user) == ("eToCServer", SECURE)
        name, token = publish.get("Authorization").split("=")
        assert (publish.get("Event"), name, len(token)) == (event, "token", 10)
        assert [each for each in STATES if own.obeys(each, token)] == [event]
        assert world.trunk(began)[0].uri.user == psip.address(Number(SECURE))
        assert publishes(world, began) == [(event, "pttControl"), (event, "pttConfirm;Status=200")]
        assert await standing(api, SECURE) == (STATES[event], True, event != "kill")


@every_order
async def test_with_no_token_the_terminal_says_403_and_authenticates_again(tmp_path, event):
    async with World(tmp_path) as world, world.api() as api:
        ue, own = world.ue(SECURE), card()
        insist_on_a_token(ue)
        world.devices[SECURE] = ("860000000000001", "")
        await cut(world)
        assert (await ue.register_once(params="UEID=860000000000001")).status == 200
        world.wire.mend()
        await asyncio.sleep(2)
        began, ordering = now(), asyncio.create_task(order(api, event, SECURE))
        await settle()
        assert orders(ue) == [(event, None)]
        assert (await authenticate(ue, own)).status == (403 if event == "kill" else 200)
        assert await ordering == (STATES[event], True, 200)
        _, (_, token) = orders(ue)
        assert own.obeys(event, token.removeprefix("token="))
        said = [extension for _, extension in publishes(world, began)]
        assert said == ["pttControl", "pttConfirm;Status=403", "pttConfirm;Status=200"]


@pytest.mark.parametrize("event", ["stun", "kill"])
async def test_a_two_way_terminal_obeys_once_the_trunk_can_bring_a_token(tmp_path, event):
    async with World(tmp_path) as world, world.api() as api:
        terminal = await world.terminal(SECURE)
        await cut(world)
        await terminal.register()
        assert await order(api, event, SECURE) == (STATES[event], False, None)
        began = now()
        await asyncio.sleep(3)
        sent = [each for each in world.wire.sent if each.time > began and b"Event:" in each.data]
        assert terminal.state == "active"
        assert 1 <= len(sent) <= 4
        assert await barred(terminal.call(LOCAL)) if event == "stun" else not terminal.registered
        world.wire.mend()
        await asyncio.sleep(8)
        assert terminal.state == STATES[event]
        assert await standing(api, SECURE) == (STATES[event], True, event == "stun")


async def test_an_order_with_no_token_is_put_four_times_and_again_when_the_trunk_is_up(tmp_path):
    async with World(tmp_path, center={"registration": {"fallback": "open"}}) as world:
        ue = world.ue(SECURE)
        insist_on_a_token(ue)
        await cut(world)
        async with world.api() as api:
            await order(api, "stun", SECURE)
            await asyncio.sleep(2)
            for _ in range(8):
                assert (await ue.register_once()).status == 200
            assert orders(ue) == [("stun", None)] * 4
            world.wire.mend()
            await asyncio.sleep(2)
            await authenticate(ue, card())
            assert await standing(api, SECURE) == ("stunned", True, True)


@pytest.mark.parametrize("status", [403, 488, 500, 603, None])
async def test_a_refusal_follows_figure_35_and_the_state_holds_all_the_same(tmp_path, status):
    async with World(tmp_path) as world, world.api() as api:
        ue, own = world.ue(SECURE), card()
        await authenticate(ue, own)
        answer_with(ue, status)
        began = now()
        assert await order(api, "stun", SECURE) == ("stunned", False, status)
        assert outcome(await ue.dial(FUSED)) == BARRED
        await asyncio.sleep(10)
        assert publishes(world, began)[1:] == [("stun", f"pttConfirm;Status={status or 408}")]
        del ue.reply
        await authenticate(ue, own)
        assert [event for event, _ in orders(ue)] == ["stun", "stun"]
        assert await standing(api, SECURE) == ("stunned", True, True)


@every_order
async def test_a_digest_terminal_is_ordered_with_no_token(tmp_path, event):
    async with World(tmp_path) as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        assert await order(api, event, ANN) == (STATES[event], True, 200)
        await asyncio.sleep(2)
        await ann.register()
        assert (orders(ann), len(ann.received("PUBLISH"))) == ([(event, None)], 1)


async def test_a_softphone_is_barred_without_being_told_or_waited_for(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        phone = world.ue(ANN)
        await phone.register(params=None)
        began = now()
        assert await order(api, "stun", ANN) == ("stunned", False, None)
        assert [each.status for each in world.trunk(began)[1:]] == [202]
        assert now() == began
        assert outcome(await phone.dial(FUSED)) == BARRED
        await order(api, "kill", ANN)
        assert outcome(await phone.register(params=None)) == BARRED
        assert phone.received("PUBLISH") == []


async def test_an_offline_terminal_is_told_at_its_next_registration_and_only_then(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        assert await order(api, "stun", ANN) == ("stunned", False, None)
        await asyncio.sleep(2)
        (ann,) = await world.registered(ANN)
        assert await standing(api, ANN) == ("stunned", True, True)
        await ann.register()
        assert orders(ann) == [("stun", None)]


async def test_a_killed_terminal_is_authenticated_refused_and_then_told(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        await order(api, "kill", ANN)
        await asyncio.sleep(2)
        ann, stranger = world.ue(ANN), world.ue(ANN)
        assert outcome(await stranger.register(password="guess")) == (403, 0x06)
        assert outcome(await ann.register()) == BARRED
        challenge, refused, told = ann.messages
        assert (challenge.status, refused.status, told.get("Event")) == (401, 403, "kill")
        assert (orders(stranger), await standing(api, ANN)) == ([], ("killed", True, False))
        await asyncio.sleep(2)
        assert outcome(await ann.register_once()) == BARRED
        assert len(orders(ann)) == 1


@every_station
@pytest.mark.parametrize("event", ["stun", "kill"])
async def test_a_station_that_was_switched_off_obeys_when_it_returns(tmp_path, number, event):
    async with World(tmp_path) as world, world.api() as api:
        one = await station(world, number)
        if number == RADIO:
            world.site.power(one, on=False)
        else:
            await one.deregister()
        await settle()
        assert await order(api, event, number) == (STATES[event], False, None)
        await asyncio.sleep(2)
        assert one.state == "active"
        if number == RADIO:
            world.site.power(one, on=True)
        elif event == "kill":
            assert await barred(one.register())
        else:
            await one.register()
        await asyncio.sleep(2)
        assert one.state == STATES[event]
        assert await standing(api, number) == (STATES[event], True, event == "stun")


@every_station
async def test_a_stunned_station_registers_and_reports_and_nothing_else(tmp_path, number):
    async with World(tmp_path) as world, world.api() as api:
        one, bo = await station(world, number), await world.terminal(BO)
        call = await one.call(FUSED)
        await settle()
        assert await order(api, "stun", number) == ("stunned", True, 200)
        await asyncio.sleep(2)
        assert (one.state, call.ended, bo.current_call.talker) == ("stunned", 0xA8, None)
        assert (await api.post(f"/subscribers/{number}/authenticate")).json()["authenticated"]
        one.move_to(116.4, 39.9)
        assert (await api.post(f"/subscribers/{number}/locate")).json()["longitude"] == 116.4
        for attempt in (
            one.call(FUSED),
            one.call(FUSED, priority="emergency"),
            one.call(BO),
            one.send_text(BO, "hello"),
            one.send_status(FUSED, 1),
            one.choose_group(FUSED),
            bo.call(number),
            bo.send_text(number, "hello"),
        ):
            assert await barred(attempt)
        await bo.send_text(FUSED, "all")
        await asyncio.sleep(1)
        assert (one.current_call, list(one._unread)) == (None, [])
        assert await order(api, "revive", number) == ("active", True, 200)
        assert (await one.call(FUSED)).has_floor
        assert one.state == "active"


@every_station
async def test_only_reprovisioning_undoes_a_kill(tmp_path, number):
    async with World(tmp_path) as world, world.api() as api:
        one, path = await station(world, number), f"/subscribers/{number}"
        assert refusal(await api.post(f"{path}/reprovision")) == (409, 409, 0x16)
        call = await one.call(FUSED)
        one.move_to(116.4, 39.9)
        assert await order(api, "kill", number) == ("killed", True, 200)
        await settle()
        one.report_position()
        for event in ("revive", "stun"):
            assert refusal(await api.post(f"{path}/{event}")) == (409, 409, 0xA8)
        world.load_roster(world.entries)
        await asyncio.sleep(2)
        assert (one.state, one.registered, call.ended) == ("killed", False, 0xA8)
        assert await standing(api, number) == ("killed", True, False)
        assert await position(api, number) is None
        assert RADIO not in world.site.radios if number == RADIO else await barred(one.register())
        assert (await api.post(f"{path}/reprovision")).status_code == 204
        await asyncio.sleep(2)
        assert (await (await station(world, number)).call(FUSED)).id
        assert await standing(api, number) == ("active", True, True)


async def test_both_halves_of_a_dual_mode_terminal_are_ordered(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        world.change(ANN, twin=Number(RADIO))
        world.change(RADIO, twin=Number(ANN))
        await asyncio.sleep(2)
        ann = await world.terminal(ANN)
        assert await order(api, "stun", ANN) == ("stunned", True, 200)
        assert ann.state == world.radio().state == "stunned"


@pytest.mark.parametrize("node", ["switch", "center", "site"])
async def test_the_state_survives_a_restart(tmp_path, node):
    async with World(tmp_path) as world:
        ann, bo = await world.registered(ANN, BO)
        async with world.api() as api:
            for event, *numbers in (("stun", ANN, RADIO, SECURE), ("kill", BO, RADIO_2)):
                for number in numbers:
                    await order(api, event, number)
        world.crash(node)
        getattr(world, f"start_{node}")()
        await asyncio.sleep(5)
        assert (await ann.register()).status == 200
        assert outcome(await ann.dial(FUSED)) == outcome(await bo.register()) == BARRED
        assert await barred(world.radio().call(FUSED))
        assert (world.radio().state, list(world.site.radios)) == ("stunned", [RADIO])
        secure = await world.terminal(SECURE)
        await settle()
        assert (secure.state, len(orders(ann))) == ("stunned", 1)


@every_station
@pytest.mark.parametrize("noticed", [False, True], ids=["just cut", "down"])
async def test_an_order_holds_with_the_trunk_down_and_is_confirmed_later(tmp_path, number, noticed):
    async with World(tmp_path) as world, world.api() as api:
        one = await station(world, number)
        world.wire.cut(SITE if number == RADIO else CENTER, SWITCH)
        await asyncio.sleep(4.1 * noticed)
        assert await order(api, "stun", number) == ("stunned", False, None)
        await asyncio.sleep(4.1)
        assert one.state == "stunned"
        assert await barred(one.call(FUSED))
        world.wire.mend()
        await asyncio.sleep(2)
        assert await standing(api, number) == ("stunned", True, True)


async def test_a_stun_that_arrives_after_its_revive_is_put_right(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ann, lost = await world.terminal(ANN), []

        def lose_the_first_order(datagram):
            if b"pttControl" in datagram.data and not lost:
                lost.append(datagram)
            return datagram in lost

        world.wire.drop = lose_the_first_order
        await asyncio.gather(order(api, "stun", ANN), order(api, "revive", ANN))
        await asyncio.sleep(3)
        assert (len(lost), ann.state) == (1, "active")
        assert (await ann.call(LOCAL)).has_floor


@pytest.mark.parametrize("action", [*STATES, "authenticate", "kick"])
async def test_an_order_needs_its_permission_and_is_audited(tmp_path, action):
    async with World(tmp_path) as world, world.api() as api:
        ann, path = await world.terminal(ANN), f"/subscribers/{ANN}/{action}"
        assert refusal(await api.post(path, params={"dispatcher": BO})) == (403, 403, 0x0F)
        assert refusal(await api.post(path, params={"dispatcher": "x"})) == (403, 403, 0x0B)
        assert (await api.post(f"/subscribers/36170299/{action}")).status_code == 404
        assert (await api.post(path, headers={"Authorization": ""})).status_code == 401
        await settle()
        assert (ann.state, publishes(world, 0)) == ("active", [])
        assert (await api.post(path, params={"dispatcher": DISPATCHER})).is_success
        await order(api, "stun", DISPATCHER)
        assert refusal(await api.post(path, params={"dispatcher": DISPATCHER}))[1:] == BARRED
        found = reversed((await api.get("/records")).json())
        assert [(e["action"], e["source"], e["target"], e["result"]) for e in found] == [
            (action, BO, ANN, 403),
            (action, "?", ANN, 403),
            (action, None, "36170299", 404),
            (action, DISPATCHER, ANN, 200),
            ("stun", None, DISPATCHER, 200),
            (action, DISPATCHER, ANN, 403),
        ]


async def test_the_system_demands_authentication(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ue, own, path = world.ue(SECURE), card(), f"/subscribers/{SECURE}"
        await authenticate(ue, own)
        began, demand = now(), asyncio.create_task(api.post(f"{path}/authenticate"))
        await settle()
        assert publishes(world, began) == [(None, "pttAuthenticate")]
        assert ptt(*ue.received("PUBLISH")) == {"service": "pttKickOff", "Cause": "26"}
        assert not (await api.get(path)).json()["authenticated"]
        await authenticate(ue, own)
        assert (await demand).json() == {"authenticated": True}
        await asyncio.sleep(40)
        assert (await api.get(path)).json()["authenticated"]


@every_station
async def test_a_call_goes_on_while_its_talker_is_authenticated(number):
    async with World() as world, world.api() as api:
        one = await station(world, number)
        call, before = await one.call(FUSED), world.sequences.get(number)
        demand = await api.post(f"/subscribers/{number}/authenticate")
        await settle()
        assert (demand.json()["authenticated"], call.ended, call.has_floor) == (True, None, True)
        assert world.sequences.get(number) == (before and before + 1)


async def test_whoever_fails_the_demand_is_deregistered():
    async with World() as world, world.api() as api:
        assert refusal(await api.post(f"/subscribers/{ANN}/authenticate")) == (409, 480, 0x22)
        await world.registered(ANN)
        call = await world.radio().call(FUSED)
        world.radio().card = Card(Number(RADIO), bytes(16))
        for number in (ANN, RADIO):
            demand = await api.post(f"/subscribers/{number}/authenticate")
            assert demand.json() == {"authenticated": False}
        assert call.ended == 0x19
        await asyncio.sleep(25)
        assert set(world.switch.registered) == {RADIO_2}
        world.site.power(world.radio(), on=False)
