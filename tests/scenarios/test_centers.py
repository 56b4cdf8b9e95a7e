"""Several Centers under one switch. Ann and the chief are the first's; Bo and Cy the second's."""

import asyncio
import os

import pytest

from epdt.store.directory import Permission
from epdt.wire.configuration import path_for
from epdt.wire.numbers import Number
from soft_terminal import Cause, FloorDenied
from tests.scenarios.test_dual_mode import ETOC, PDT, dual_world, unread
from tests.scenarios.test_forwarding import converse
from tests.scenarios.test_soak import RADIOS, TERMINALS, Crowd
from tests.scenarios.test_telephones import BOTH, HOSTS, Exchange
from tests.support.centers import SECOND, TwoCenters, peers
from tests.support.desks import Console, desk_roster
from tests.support.phone import FORMATS, Softphone
from tests.support.services import FRAMES, granting, records, refused, stations, talk
from tests.support.stream import connected
from tests.support.ue import PASSWORD, outcome, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CHIEF,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    OUTSIDER,
    RADIO,
    SECURE,
    SITE,
    SWITCH,
)


async def test_a_terminal_at_the_wrong_center_is_sent_to_its_own():
    async with TwoCenters() as world:
        answer = await (ue := world.ue(BO)).register()
        assert (answer.status, answer.get("Contact")) == (302, f"<sip:{SECOND}:5060>")
        assert "in the range of the Center center2" in answer.get("Warning")
        async with world.https(ue.host) as https:
            file = await https.get(path_for(BO), auth=(BO, PASSWORD))
        assert (file.status_code, "center2" in file.text) == (403, True)
        await stations(world, ANN, BO, SECURE)
        assert set(world.center.registrations) == {ANN}
        assert set(world.center2.registrations) == {BO, SECURE}


async def test_a_phone_stays_on_tcp_and_is_never_sent_away_from_tls(tmp_path):
    async with TwoCenters(center={"data_dir": tmp_path}) as world:
        answer = await (await connected(world, BO)).register(params=None)
        assert answer.get("Contact") == f"<sip:{SECOND}:5060;transport=tcp>"
        secure = await connected(world, BO, world.center.https().certificate.file)
        assert outcome(await secure.register(params=None)) == (403, Cause.ILLEGAL_USER)


async def test_with_no_address_or_no_range_the_refusal_names_the_rule():
    async with TwoCenters(switch=peers(first=[ANN], sip=None)) as world:
        for number, why in ((BO, "range of the Center center2"), (CHIEF, "in no Center's range")):
            answer = await world.ue(number).register()
            assert outcome(answer) == (403, Cause.ILLEGAL_USER)
            assert why in answer.get("Warning")
        assert world.logged("users in no Center's range", count=4)[0]["first"].startswith(CHIEF)
        world.change(CHIEF)
        await world.terminal(ANN)
        async with world.api() as api:
            view = (await api.get("/centers")).json()
        assert [(it["name"], it["users"], it["registered"]) for it in view["centers"]] == [
            ("center", 1, 1),
            ("center2", 4, 0),
        ]
        assert view["unplaced"] == world.metric("switch", "epdt_unplaced_users") == 3
        assert OUTSIDER in view["first_unplaced"]


async def test_a_center_that_was_given_no_range_is_named():
    async with TwoCenters(switch=peers(first=())) as world:
        await stations(world, ANN, CHIEF)
        assert len(world.logged("a Center has no range", peer="center")) == 1


@pytest.mark.parametrize("group", [FUSED, LOCAL])
async def test_a_group_spans_them_with_one_floor(group, tmp_path):
    async with TwoCenters(tmp_path) as world:
        ann, bo, chief, radio = await stations(world, ANN, BO, CHIEF, RADIO)
        anns = await ann.call(group)
        bos, chiefs = await bo.incoming(), await chief.incoming()
        with pytest.raises(FloorDenied):
            await bos.request_floor()
        await talk(anns)
        assert (await bos.listen()).frames == FRAMES
        await talk(bos)
        assert (await anns.listen()).frames == FRAMES
        assert anns.id == bos.id == chiefs.id
        assert bool(radio.current_call) == (group == FUSED)
        await anns.release()
        await bos.wait_ended()
        await bo.send_text(group, "集合")
        await asyncio.sleep(2)
        assert (unread(ann), unread(chief), unread(bo)) == (["集合"], ["集合"], [])
        assert bool(unread(radio)) == (group == FUSED)
        (record,) = await records(world, "call")
        assert (record["source"], record["target"]) == (ANN, group)
        assert len(await records(world, "message")) == 1


async def test_an_etoc_only_group_reaches_no_other_kind_of_peer():
    settings = peers()
    settings["peers"]["site"]["groups"] = [LOCAL]
    async with TwoCenters(switch=settings) as world:
        ann, bo = await stations(world, ANN, BO)
        since = asyncio.get_running_loop().time()
        await ann.call(LOCAL)
        await ann.send_text(LOCAL, "长" * 30)  # too long for a radio
        assert (await bo.message()).text == "长" * 30
        await asyncio.sleep(3)
        assert world.trunk(since, SITE) == []


async def test_a_softphone_on_a_channel_hears_the_other_center():
    async with TwoCenters() as world:
        world.change(BO, not_standby=frozenset([Number(LOCAL)]))
        ann = await Softphone.registered(world, ANN)
        world._users.append(bo := Softphone(world.wire.host("127.0.8.1"), BO, (SECOND, 5060)))
        bo.codec = FORMATS
        assert (await bo.register(params=None)).status == 200
        for phone in (bo, ann):
            assert (await phone.call(LOCAL)).status == 200
        await ann.say(700, 0.6)
        assert 700 in dict(await bo.hears())


async def test_private_calls_messages_and_forwards_cross(tmp_path):
    async with TwoCenters(tmp_path) as world:
        ann, bo, cy, chief = await stations(world, ANN, BO, CY, CHIEF)
        await converse(ann, BO, bo)
        await bo.send_text(ANN, "收到")
        assert (await ann.message()).text == "收到"
        await settle()
        since = asyncio.get_running_loop().time()
        await converse(bo, CY, cy)
        assert world.trunk(since, SECOND) == []
        await bo.forward(CHIEF)
        await asyncio.sleep(1.5)
        await converse(cy, BO, chief)
        await cy.deregister()
        assert (await refused(ann.call(CY)))[:2] == (480, Cause.CALLEE_POWERED_OFF)
        await asyncio.sleep(2)
        assert len(await records(world, "call")) == 4


async def test_a_user_of_the_other_center_is_included_and_monitored(tmp_path):
    async with TwoCenters(tmp_path, entries=granting({DISPATCHER: "monitor"})) as world:
        ann, chief, bo, desk = await stations(world, ANN, CHIEF, BO, DISPATCHER)
        await desk.monitor(ANN)
        await asyncio.sleep(1.5)
        call = await ann.call(CHIEF)
        await ann.include(BO)
        heard = [await each.incoming() for each in (chief, bo, desk)]
        await talk(call)
        assert [(await each.listen()).frames for each in heard] == [FRAMES] * 3


async def test_a_telephone_is_reached_through_the_center_that_has_the_trunk():
    trunk = {"address": f"{HOSTS['pabx']}:5060", "prefixes": ["02"], "may_call": ["*"], "area": 361}
    async with TwoCenters(center={"sip_trunks": {"pabx": trunk}}) as world:
        world.change(BO, granted=BOTH)
        bo, pabx = await world.terminal(BO), Exchange.at(world, "pabx")
        await (await bo.call("028001")).release()
        assert pabx.received("INVITE")[-1].uri.user == "8001"
        assert (await pabx.call(BO)).status == 200
        assert bo.current_call


async def test_a_dual_mode_terminal_is_reached_once_on_either_half():
    async with TwoCenters(entries=dual_world().entries) as world:
        ann, etoc, pdt = await stations(world, ANN, ETOC, PDT)
        assert ETOC in world.center2.registrations
        for used, unused in ((pdt, etoc), (etoc, pdt)):
            for whom in (ETOC, FUSED):
                call = await ann.call(whom)
                await asyncio.sleep(3)
                assert (used.current_call.id, unused.current_call) == (call.id, None)
                await call.release()
            world.site.power(pdt, on=False)
            await settle()


async def test_the_switch_sees_and_orders_the_users_of_both(tmp_path):
    async with TwoCenters(tmp_path) as world, world.api() as api, world.events() as events:
        ann, bo, cy = await stations(world, ANN, BO, CY)
        for station, longitude in ((ann, 116.25), (bo, 117.5)):
            station.move_to(longitude, 39.5)
            station.report_position()
            await settle()
            view = (await api.get(f"/subscribers/{station.number}")).json()
            assert (view["registered"], view["position"]["longitude"]) == (True, longitude)
        assert (await api.post(f"/subscribers/{BO}/locate")).json()["longitude"] == 117.5
        for whom in (CY, LOCAL):  # at the second Center alone, and then across both
            call = await bo.call(whom)
            await settle()
            assert any(it.get("call") == call.id for it in events)
            assert (await api.post(f"/calls/{whom}/release")).status_code == 204
            assert await call.wait_ended() is Cause.RELEASED_BY_DISPATCHER
        assert (await api.post("/messages", json={"to": LOCAL, "text": "hi"})).status_code == 204
        assert [(await each.message()).text for each in (ann, bo, cy)] == ["hi"] * 3
        assert (await api.post(f"/subscribers/{BO}/stun")).json()["confirmed"]
        await asyncio.sleep(1.5)  # the other Center follows the change log
        assert (await refused(ann.call(BO)))[:2] == (403, Cause.USER_BARRED)


async def test_a_desk_finds_its_center_even_with_the_first_one_down():
    async with TwoCenters(entries=desk_roster()) as world, Console(world) as console:
        page, ann = await console.page(), await world.terminal(ANN)
        assert DISPATCHER in world.center2.registrations
        call = await ann.call(LOCAL)
        await settle()
        assert page.lines[LOCAL].id == call.id
        await ann.close(), await page.close()
        await asyncio.sleep(10)
        world.crash("center")
        voice = console.desks.settings.voice.model_copy(update={"other_centers": [(SECOND, 5060)]})
        console.desks.settings = console.desks.settings.model_copy(update={"voice": voice})
        page = await console.page()
        await asyncio.sleep(9)
        assert page.registered


async def test_a_center_that_is_cut_off_serves_its_own_and_then_merges():
    async with TwoCenters() as world:
        ann, chief, bo, cy = await stations(world, ANN, CHIEF, BO, CY)
        world.wire.cut(SECOND, SWITCH)
        await asyncio.sleep(10)
        await converse(bo, CY, cy)
        for attempt in (bo.call(ANN), bo.send_text(ANN, "hi")):
            assert (await refused(attempt))[:2] == (503, Cause.NETWORK_FAILURE)
        stray = world.ue(ANN)
        stray.center = (SECOND, 5060)
        assert (await stray.register()).get("Contact") == f"<sip:{CENTER}:5060>"
        here, there = await ann.call(LOCAL), await bo.call(LOCAL)
        await talk(there)
        assert (await (await cy.incoming()).listen()).frames == FRAMES
        await here.release_floor()
        world.wire.mend()
        await asyncio.sleep(3)
        await talk(there)
        assert (await (await chief.incoming()).listen()).frames == FRAMES
        assert [node.exchange.calls[LOCAL].machine.home for node in world.nodes()[:2]] == [0, 0]


async def test_new_ranges_move_the_terminals_and_none_bring_the_floor_back():
    async with TwoCenters() as world:
        ann, bo = await stations(world, ANN, BO)
        world.restart_switch(peers(second=[ANN]))
        await asyncio.sleep(3)
        assert (set(world.center.registrations), set(world.center2.registrations)) == ({BO}, {ANN})
        await converse(ann, BO, bo)
        world.restart_switch(peers(first=(), second=()))
        await asyncio.sleep(8)
        await bo.call(LOCAL)
        assert world.center.exchange.calls[LOCAL].machine.home


async def test_a_center_that_restarts_keeps_its_users_and_rejoins_the_one_floor():
    async with TwoCenters() as world:
        ann, bo = await stations(world, ANN, BO)
        theirs = await ann.call(LOCAL)
        old = await bo.incoming()
        await settle()
        world.crash("center2")
        world.start_center2()
        await asyncio.sleep(2)
        new = await bo.incoming()
        assert (old.ended, new.id, new.talker) == (Cause.NETWORK_FAILURE, theirs.id, ANN)
        assert theirs.has_floor
        assert len(world.logged("registered", number=BO)) == 1


async def test_a_center_that_missed_new_ranges_does_not_unseat_a_user_who_has_moved():
    async with TwoCenters() as world:
        ann, _ = await stations(world, ANN, BO)
        world.wire.cut(SECOND, SWITCH)
        world.restart_switch(peers(second=[CY]))
        await asyncio.sleep(5)
        world.wire.drop = lambda datagram: datagram.to == (SECOND, 5060)  # Bo's old device is gone
        bo = await world.terminal(BO)
        world.wire.mend()
        await asyncio.sleep(3)
        assert BO not in world.center2.registrations
        await converse(world.radio(), BO, bo)
        await converse(ann, BO, bo)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SOAK_SEEDS", "1"))))
async def test_whatever_happens_both_centers_agree_with_the_switch(seed):
    async with TwoCenters(entries=dual_world().entries, seed=seed) as world:
        world.change(DISPATCHER, granted=frozenset([Permission.AMBIENT]))
        crowd = Crowd(world, {number: await world.terminal(number) for number in TERMINALS}, seed)
        wire = world.wire
        wire.delays = {frozenset((peer, SWITCH)): 0.08 for peer in (CENTER, SECOND, SITE)}
        for cut_off in (None, SECOND, None):
            wire.loss, wire.jitter, wire.duplication = crowd.pick([(0, 0, 0), (0.1, 0.03, 0.05)])
            wire.cut(cut_off, SWITCH)
            await crowd.run(steps=60)
            wire.loss = wire.jitter = 0
            wire.mend()
            await asyncio.sleep(17.0137)
            homes = {call.terms.id: call for call in world.switch.exchange.running}
            for call in (it for node in world.nodes()[:2] for it in node.exchange.calls.values()):
                assert call.home
                home = homes[call.terms.id]
                assert (call.terms, call.machine.state) == (home.terms, home.machine.state)
        for terminal in crowd.terminals.values():
            await terminal.register()  # one that gave up waiting would not deregister
        for number in RADIOS:
            world.site.power(world.radio(number), on=False)
    assert [entry for entry in world.logs.entries if entry["log_level"] == "error"] == []
