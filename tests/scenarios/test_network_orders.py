"""What a dispatcher does to calls and users in other systems, and how a visitor moves in one."""

import asyncio

import pytest

from epdt.store.directory import Permission, State
from epdt.wire.numbering import ALL_NETWORK
from soft_terminal import Cause, Refused
from tests.scenarios.test_network import hears, radio_of, talk
from tests.support.nation import (
    ACROSS,
    EASTERN,
    NATIONAL,
    WESTERN,
    Nation,
    dispatcher,
    radio,
    terminal,
    with_a_second_site,
)
from tests.support.region import speech

ANN, RADIO = terminal("east"), radio("east")


async def test_a_member_who_is_away_is_put_out_and_a_group_with_no_call_says_so(tmp_path):
    async with Nation(tmp_path) as nation:
        home, guest = nation["east"].api(), await nation.visit("west", RADIO)
        for order in ("release", "break-in", f"members/{radio('east', 1)}"):
            refused = await home.post(f"/calls/{EASTERN}/{order}")
            assert (refused.status_code, "has no call running" in refused.text) == (404, True)
        call = await radio_of(nation, "east", 1).call(EASTERN)
        its_part = await guest.incoming()
        await asyncio.sleep(1)
        assert (await home.delete(f"/calls/{EASTERN}/members/{RADIO}")).status_code == 204
        assert (its_part.ended, call.ended) == (Cause.RELEASED_BY_DISPATCHER, None)
        await call.release()


async def test_an_all_call_is_broken_into_and_released_from_another_system(tmp_path):
    async with Nation(tmp_path, links=[("ministry", "east")]) as nation:
        desks = [await world.terminal(dispatcher(name)) for name, world in nation.worlds.items()]
        call, api = await desks[1].call(ALL_NETWORK), nation["ministry"].api()
        await asyncio.sleep(1)
        assert (await api.post(f"/calls/{ALL_NETWORK}/break-in")).status_code == 204
        await asyncio.sleep(1)
        assert (desks[0].current_call.has_floor, call.has_floor) == (True, False)
        assert (await api.post(f"/calls/{ALL_NETWORK}/release")).status_code == 204
        assert await call.wait_ended() is Cause.RELEASED_BY_DISPATCHER
        await asyncio.sleep(2)
        assert [it["target"] for it in (await api.get("/records?kind=action")).json()] == [
            ALL_NETWORK
        ] * 2


async def test_its_home_listens_in_on_a_visitor_and_programs_it(tmp_path):
    async with Nation(tmp_path) as nation:
        east, home = nation["east"], nation["east"].api()
        east.change(dispatcher("east"), granted=frozenset({Permission.AMBIENT}))
        await asyncio.sleep(2)
        desk, guest = await east.terminal(dispatcher("east")), await nation.visit("west", RADIO)
        reply = await home.post(f"/subscribers/{RADIO}/listen", params={"dispatcher": desk.number})
        assert reply.status_code == 200, reply.text
        await asyncio.sleep(1)
        assert guest.current_call is None
        assert nation.between("west", "ministry", 5081)
        assert nation.between("ministry", "east", 5081)
        assert not nation.between("east", "ministry", 5081)
        await desk.current_call.release()

        otap, values = f"/subscribers/{RADIO}/otap", {"nzi": 33, "np": 328}
        assert (await home.post(f"{otap}/configure", json={"home": values})).status_code == 200
        held = await home.post(f"{otap}/query", json={"parameters": ["home"]})
        assert held.json()["parameters"] == {"home": values}
        refused = await nation["west"].api().post(f"{otap}/configure", json={"home": values})
        assert refused.status_code == 403


async def test_no_switch_listens_in_on_another_systems_own_user(tmp_path, monkeypatch):
    async with Nation(tmp_path, links=[ACROSS]) as nation:
        east = nation["east"]
        east.change(dispatcher("east"), granted=frozenset({Permission.AMBIENT}))
        await asyncio.sleep(2)
        desk = await east.terminal(dispatcher("east"))
        monkeypatch.setattr("pdt_switch.api.calls.subscriber_or_404", lambda it, n: it.user_at(n))
        monkeypatch.setattr("pdt_switch.call_control.link_to", lambda *_: None)
        path = f"/subscribers/{radio('west')}/listen"
        refused = await east.api().post(path, params={"dispatcher": desk.number})
        assert (refused.status_code, "only the switch may listen in" in refused.text) == (403, True)


async def test_either_system_kicks_a_visitor_and_only_its_home_edits_it(tmp_path):
    async with Nation(tmp_path, links=[ACROSS]) as nation:
        home, visited = nation["east"].api(), nation["west"].api()
        guests = [await nation.visit("west", RADIO), await nation["west"].terminal(ANN)]
        for edit in (
            visited.put(f"/subscribers/{RADIO}", json={"kind": "radio"}),
            visited.delete(f"/subscribers/{RADIO}"),
            visited.post(f"/groups/{WESTERN}/members", json={"remove": [RADIO]}),
        ):
            refused = await edit
            assert (refused.status_code, "is a visitor" in refused.text) == (403, True)
        for api, guest in zip((home, visited), guests, strict=True):
            assert (await api.post(f"/subscribers/{guest.number}/kick")).status_code == 204
            await asyncio.sleep(1)
            assert not guest.registered
            assert guest.number not in nation["east"].switch.registered


async def test_a_site_that_lost_its_radio_to_another_system_does_not_claim_it_back():
    async with Nation(links=[ACROSS]) as nation:
        guest, east = await nation.visit("west", RADIO, unnoticed=True), nation["east"]
        east.crash("switch")
        east.start_switch()
        await asyncio.sleep(15)
        assert (east.switch.registered[RADIO].link.name, guest.registered) == ("west", True)


async def test_a_stunned_callee_in_another_system_is_refused_as_one_here_is():
    async with Nation(links=[ACROSS]) as nation:
        caller, callee = radio_of(nation, "east"), radio("west")
        nation["west"].change(callee, state=State.STUNNED)
        for attempt in (caller.call(callee), caller.send_text(callee, "在吗")):
            with pytest.raises(Refused) as refused:
                await attempt
            assert (refused.value.status, refused.value.cause) == (403, Cause.USER_BARRED)


@pytest.mark.parametrize("by_the_visitor", [False, True])
async def test_a_visitor_is_included_in_a_call_and_includes_another(by_the_visitor):
    async with Nation(links=[ACROSS]) as nation:
        pair = [radio_of(nation, "east", 1), await nation.visit("west", RADIO)]
        caller, newcomer = reversed(pair) if by_the_visitor else pair
        call = await caller.call(radio("west"), floor=False)
        await caller.include(newcomer.number)
        await asyncio.sleep(1)
        await talk(call)
        assert await hears(newcomer, caller.number)
        await call.release()


@pytest.mark.parametrize("called", [EASTERN, radio("east", 1)])
async def test_a_visitor_is_handed_over_between_sites_with_the_floor(called):
    settings = {"west": with_a_second_site(2, "hill")}
    async with Nation(links=[ACROSS], settings=settings) as nation:
        west, words = nation["west"], speech(100)
        guest = await nation.visit("west", RADIO)
        call = await guest.call(called)
        await asyncio.sleep(1)
        burst = asyncio.create_task(call.send(words))
        for site in ("hill", "site", "hill"):
            await asyncio.sleep(0.4)
            assert await west.site.move(guest, site) is None
        assert not burst.done()
        await burst
        await call.release_floor()
        assert (await radio_of(nation, "east", 1).current_call.listen()).frames == words
        await call.release()
        assert west.switch.registered[RADIO].link.name == "hill"


def urgent(nation):
    return {
        name: [(it.kind, it.node, it.subject, it.detail["caller"]) for it in alarms]
        for name, world in nation.worlds.items()
        if (alarms := [it for it in world.switch.alarms.open.values() if "caller" in it.detail])
    }


async def test_an_emergency_is_shown_at_the_home_of_the_group_and_by_no_switch_between(tmp_path):
    async with Nation(tmp_path) as nation:
        caller = radio_of(nation, "west")
        call = await caller.call(EASTERN, priority="emergency")
        await asyncio.sleep(1)
        (copy,) = nation["east"].switch.alarms.open.values()
        assert copy.cleared is None
        await call.release()
        await asyncio.sleep(1)
        assert urgent(nation) == {
            "west": [("emergency", "site", EASTERN, caller.number)],
            "east": [("emergency", "area 362", EASTERN, caller.number)],
        }
        (shown,) = (await nation["east"].api().get("/alarms")).json()
        assert (shown["urgent"], shown["times"], shown["acknowledged"]) == (True, 1, None)
        assert (bool(shown["cleared"]), shown["lost"]) == (True, False)

        call = await caller.call(EASTERN, priority="emergency")
        await asyncio.sleep(1)
        await nation.cut("ministry", "west")
        (shown,) = (await nation["east"].api().get("/alarms")).json()
        assert (shown["times"], bool(shown["cleared"]), shown["lost"]) == (2, True, True)
        await call.release()
        await nation.mend()


async def test_a_visitors_alarm_reaches_its_home_once_the_trunk_is_back(tmp_path):
    async with Nation(tmp_path) as nation:
        guest = await nation.visit("west", RADIO)
        await nation.cut("ministry", "east")
        await guest.alarm()
        await asyncio.sleep(1)
        assert urgent(nation).keys() == {"west", "ministry"}  # its working group's home
        await nation.mend()
        await asyncio.sleep(10)
        assert urgent(nation)["east"] == [("status", "area 362", NATIONAL, RADIO)]
