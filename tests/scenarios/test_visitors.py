"""Users in another system than their own (GA/T 1056 5.2.1.4, 5.2.1.31)."""

import asyncio

import pytest

from epdt.node.visitors.record_copies import RECORD_TYPE
from epdt.store.directory import Group, Home, Kind, Permission, State, Subscriber
from epdt.wire import psip, ptt
from epdt.wire.causes import Refusal
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority
from soft_terminal import Cause, Refused
from tests.scenarios.test_network import FRAMES, RING, hears, radio_of, talk
from tests.support.nation import ACROSS, EASTERN, NATIONAL, Nation, dispatcher, radio, terminal
from tests.support.ue import PASSWORD, outcome
from tests.support.world import KEY

ANN, RADIO = terminal("east"), radio("east")
SQUAD, ETOC_ONLY, SECURE = Number("36179901"), Number("36170900"), Number("36170210")
EAST = {
    "east": [
        Group(SQUAD, Home.PDT, "一中队"),
        Group(ETOC_ONLY, Home.ETOC),
        Subscriber(
            SECURE,
            Kind.TERMINAL,
            "张三",
            key=KEY,
            groups=(SQUAD, ETOC_ONLY),
            priority=FloorPriority.HIGH,
            granted=frozenset({Permission.STUN}),
            denied=frozenset({Permission.BROADCAST}),
        ),
        Subscriber(Number(radio("east", 2)), Kind.RADIO, key=KEY, groups=(SQUAD,)),
    ]
}


def behind(nation, number):
    """The link by which each switch would reach the user."""
    links = {n: world.switch.network.trail.link_to(number) for n, world in nation.worlds.items()}
    return {name: link.name for name, link in links.items() if link}


def knowing(world, number):
    return {node for node, kit in world.kits.items() if number in kit.directory.subscribers}


async def secure(world):
    return await world.terminal(SECURE, key=KEY.hex(), password=None)


async def test_a_visitor_is_known_by_its_profile_until_it_leaves_and_its_key_stays_home():
    async with Nation(entries=EAST) as nation:
        west = nation["west"]
        guest = await secure(west)
        assert behind(nation, SECURE) == {"east": "ministry", "ministry": "west", "west": "center"}
        assert knowing(west, SECURE) == {"center", "switch"}
        user = west.kits["center"].directory.subscribers[SECURE]
        assert (user.name, user.groups, user.priority) == ("张三", (SQUAD,), FloorPriority.HIGH)
        assert (user.key, user.password) == (None, None)
        assert not (user.may(Permission.BROADCAST))
        assert not (user.may(Permission.STUN))
        assert west.kits["center"].directory.groups[SQUAD].name == "一中队"
        assert not any(KEY in it.data or KEY.hex().encode() in it.data for it in nation.wire.sent)
        assert west.metric("switch", "epdt_visitors") == 1
        assert nation["east"].metric("switch", "epdt_users_away") == 1

        await guest.deregister()
        await asyncio.sleep(1)
        assert not (behind(nation, SECURE))
        assert not (knowing(west, SECURE))
        assert SQUAD not in west.kits["center"].directory.groups
        assert SECURE not in nation["east"].switch.registered


async def test_its_home_judges_a_terminal_a_softphone_and_a_radio():
    async with Nation() as nation:
        west = nation["west"]
        refusals = [
            await west.ue(ANN).register(password="a guess"),
            await west.ue("36170299").register(),
            await west.ue(RADIO).register(),
            await west.ue("40070200").register(),
        ]
        assert [response.status for response in refusals] == [403, 404, 404, 404]
        assert not (await nation.visit("west", RADIO, key=bytes(16))).registered
        assert not (behind(nation, ANN))
        assert not (behind(nation, RADIO))
        assert not (knowing(west, ANN))

        phone = west.ue(ANN)
        assert (await phone.register(params=None)).status == 200
        assert (await nation.visit("west", RADIO)).registered
        assert {ANN, RADIO} <= nation["east"].switch.registered.keys()
        assert not any(PASSWORD.encode() in it.data for it in nation.wire.sent)
        assert (await phone.register(params=None, expires=0)).status == 200


async def test_a_group_that_only_its_home_knows_reaches_it_both_ways():
    async with Nation(entries=EAST, links=[ACROSS]) as nation:
        guest, at_home = await secure(nation["west"]), radio_of(nation, "east", 2)
        await asyncio.sleep(1)
        await talk(await at_home.call(SQUAD, floor=False))
        assert await hears(guest, at_home.number)
        await talk(guest.current_call)
        assert await hears(at_home, SECURE)
        await at_home.send_text(SQUAD, "集合")
        assert (await guest.message()).text == "集合"


@pytest.mark.parametrize("number", [ANN, RADIO])
async def test_private_calls_and_messages_find_it_from_every_system(number):
    async with Nation() as nation:
        guest = await (
            nation["west"].terminal(ANN) if number == ANN else nation.visit("west", RADIO)
        )
        for name, world in nation.worlds.items():
            other = await world.terminal(terminal(name, 1))
            for one, two in ((other, guest), (guest, other)):
                await one.send_text(two.number, "在吗")
                assert (await two.message()).sender == one.number
                await talk(call := await one.call(two.number))
                assert (await (await two.incoming()).listen()).frames == FRAMES
                await call.release()
                await asyncio.sleep(1)


async def test_orders_and_positions_follow_it(tmp_path):
    async with Nation(tmp_path, entries=EAST) as nation:
        guests = [await nation.visit("west", RADIO), await secure(nation["west"])]
        home, visited = nation["east"].api(), nation["west"].api()
        for guest in guests:
            path = f"/subscribers/{guest.number}"
            guest.move_to(104.06, 30.57)
            assert (await home.post(f"{path}/locate")).json()["longitude"] == 104.06
            assert (await visited.get(path)).json()["position"]["latitude"] == 30.57
            await asyncio.sleep(2)
            assert [fix["latitude"] for fix in (await home.get(f"{path}/track")).json()] == [30.57]
            assert (await home.post(f"{path}/authenticate")).json() == {"authenticated": True}

            assert (await visited.post(f"{path}/stun")).status_code == 403
            assert (await home.post(f"{path}/stun")).json()["confirmed"]
            assert guest.state == "stunned"
            with pytest.raises(Refused):
                await guest.send_text(radio("west"), "在吗")
            assert (await home.post(f"{path}/revive")).json()["confirmed"]
            await guest.send_text(radio("west"), "在吗")
            assert (await home.post(f"{path}/kill")).json()["confirmed"]
            await asyncio.sleep(1)
            assert guest.state == "killed"
            assert not behind(nation, guest.number)


async def test_its_choices_are_stored_at_home_and_an_edit_there_reaches_it(tmp_path):
    async with Nation(tmp_path, entries=EAST, links=[ACROSS]) as nation:
        guest, home = await nation.visit("west", RADIO), nation["east"].api()
        await guest.choose_group(EASTERN)
        await guest.forward(radio("east", 1))
        await asyncio.sleep(1)
        stored = (await home.get(f"/subscribers/{RADIO}")).json()
        assert (stored["groups"][0], stored["forwards"][0]["to"]) == (EASTERN, radio("east", 1))
        await radio_of(nation, "west").send_text(RADIO, "转交")
        assert (await radio_of(nation, "east", 1).message()).text == "转交"
        await home.post(f"/groups/{SQUAD}/members", json={"add": [RADIO]})
        await asyncio.sleep(1)
        await radio_of(nation, "east", 2).send_text(SQUAD, "欢迎")
        assert (await guest.message()).group == SQUAD
        regroup = {"subscribers": [RADIO], "groups": [{"number": "36179950", "name": "临时"}]}
        assert (await home.post("/regroups", json=regroup)).status_code == 201
        await asyncio.sleep(1)
        assert guest.groups["36179950"] == "临时"
        await home.put(f"/subscribers/{RADIO}", json={"key": "ab" * 16})
        await asyncio.sleep(2)
        assert not guest.registered


async def test_it_moves_on_and_comes_home_without_a_word_to_the_last_system():
    async with Nation() as nation:
        caller = radio_of(nation, "west")
        for name in ("east", "west", "ministry", "east"):
            (ann,) = await nation[name].registered(ANN)
            await asyncio.sleep(1)
            assert [n for n, it in nation.worlds.items() if ANN in it.center.registrations] == [
                name
            ]
            await caller.send_text(ANN, name)
            assert ann.messages[-1].method == "MESSAGE"
        assert not (behind(nation, ANN))
        assert not (knowing(nation["west"], ANN))


async def test_with_its_home_out_of_reach_a_visitor_stays_and_no_other_gets_in(monkeypatch):
    monkeypatch.setattr("epdt.node.visitors.guest_book.RENEW_SECONDS", 5)
    monkeypatch.setattr("pdt_switch.network.trail.LIFETIME", 15)
    async with Nation() as nation:
        west = nation["west"]
        guest, (ann,) = await nation.visit("west", RADIO), await west.registered(ANN)
        await nation.cut("ministry", "east")
        assert RADIO not in nation["east"].switch.registered
        assert (await ann.register()).status == 200
        late = await west.ue(terminal("east", 1)).register()
        assert outcome(late) == (503, Cause.NETWORK_FAILURE)
        await ann.register(expires=0)
        await asyncio.sleep(20)
        await talk(call := await guest.call(NATIONAL, floor=False))
        assert await hears(radio_of(nation, "west"), RADIO)
        await call.release()

        nation["east"].change(RADIO, state=State.STUNNED, confirmed=False)
        await nation.mend()
        assert (guest.state, behind(nation, RADIO)["east"]) == ("stunned", "ministry")
        nation["east"].change(RADIO, state=State.ACTIVE)


async def test_a_visit_outlasts_a_restart_of_any_switch_and_a_change_of_route():
    async with Nation(links=RING) as nation:
        guest, caller = await nation.visit("west", RADIO), radio_of(nation, "east", 1)
        for name in ("east", "west"):
            nation[name].crash("switch")
            nation[name].start_switch()
            await asyncio.sleep(15)
            await caller.send_text(RADIO, name)
            assert (await guest.message()).text == name
        await nation.cut("east", "west")
        assert behind(nation, RADIO) == {"east": "ministry", "ministry": "west", "west": "site"}
        await nation.mend()
        assert behind(nation, RADIO) == {"east": "west", "west": "site"}


async def test_a_system_that_was_cut_off_does_not_take_back_one_who_has_moved_on():
    async with Nation() as nation:
        await nation["west"].registered(ANN)
        await nation.cut("ministry", "west")
        (ann,) = await nation["ministry"].registered(ANN)
        await nation.mend()
        assert behind(nation, ANN) == {"east": "ministry", "ministry": "center"}
        assert not knowing(nation["west"], ANN)
        await ann.register(expires=0)


async def test_a_system_takes_only_so_many_visitors():
    async with Nation(settings={"west": {"switch": {"max_visitors": 1}}}, links=[ACROSS]) as nation:
        (ann,), late = await nation["west"].registered(ANN), nation["west"].ue(terminal("east", 1))
        assert outcome(await late.register()) == (503, Cause.NO_RESOURCES)
        assert (await ann.register()).status == 200
        await ann.register(expires=0)
        assert (await late.register()).status == 200
        await late.register(expires=0)


async def test_a_dispatcher_has_no_powers_abroad_and_a_user_of_named_sites_stays_home():
    async with Nation(links=[ACROSS]) as nation:
        west, number = nation["west"], dispatcher("east")
        with pytest.raises(Refused):
            await (await west.terminal(number)).call(NATIONAL)
        nation["east"].change(ANN, sites=frozenset({"site"}))
        assert outcome(await west.ue(ANN).register()) == (403, Cause.SERVICE_NOT_SUBSCRIBED)


async def test_a_site_is_given_a_visiting_radio_through_its_api():
    async with Nation(links=[ACROSS]) as nation:
        nation["east"].site.power(radio_of(nation, "east"), on=False)
        site, key = nation["west"].api("site"), {"key": KEY.hex()}
        assert (await site.put(f"/visitors/{radio('west')}", json=key)).status_code == 409
        assert "32 hex" in (await site.put(f"/visitors/{RADIO}", json={"key": "12"})).text
        assert (await site.put(f"/visitors/{RADIO}", json=key)).status_code == 204
        await asyncio.sleep(1)
        seen = (await site.get(f"/radios/{RADIO}")).json()
        assert seen["registered"]
        assert EASTERN in seen["groups"]
        assert (await site.delete(f"/visitors/{RADIO}")).status_code == 204
        await asyncio.sleep(1)
        assert not (knowing(nation["west"], RADIO))
        assert not (behind(nation, RADIO))
        assert (await site.delete(f"/visitors/{RADIO}")).status_code == 404


async def test_a_switch_cannot_vouch_for_another_systems_user_without_its_proof():
    async with Nation() as nation:
        link, number = nation["ministry"].switch.routes.by_area[361].link, Number(ANN)
        roll = f"+{psip.address(number)}".encode()
        await link.order(link.request("REGISTER", None, ptt.header(Stamp=10**6), body=roll))
        claim = ptt.header(Visit="x", Radio=0, Visited=328, Ticket="0" * 32)
        with pytest.raises(Refusal, match="must authenticate again"):
            await link.order(link.request("REGISTER", number, claim))
        with pytest.raises(Refusal, match="not a record"):
            await link.order(
                link.request("NOTIFY", number, ("Content-Type", RECORD_TYPE), body=b"[]")
            )
        assert ANN not in nation["east"].switch.registered
