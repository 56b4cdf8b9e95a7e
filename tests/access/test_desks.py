"""An operator's desk number over SIP, where the Center holds it to its role and its groups."""

import asyncio

from epdt.wire import tbcp
from tests.support.operators import client_of, operator
from tests.support.ue import CALL, outcome
from tests.support.world import ANN, FUSED, LOCAL, OUTSIDER, World

DESK = "361101"
HALF = "pttCall;CallType=1;duplex=0;PrioAttribute=0;e2ee=0"
FULL = HALF.replace("duplex=0", "duplex=1")
EMERGENCY = CALL.replace("PrioAttribute=0", "PrioAttribute=1")


async def seated(world, role, groups):
    api = await operator(world, "someone", role, groups=groups)
    await asyncio.sleep(1.1)
    desk = world.ue(DESK)
    asked = {"challenge": (await desk.register_once()).get("WWW-Authenticate"), "uri": "sip:center"}
    answer = (await api.post("/session/digest", json=asked)).json()["authorization"]
    assert (await desk.register_once(f"Authorization: {answer}")).status == 200
    return desk


async def text(desk, to):
    lines = (
        f"Ptt-Extension: pttMessage;MessageType={int(to == FUSED)};e2ee=0",
        "Content-Type: text/plain;charset=UTF-8",
    )
    return (await desk.request("MESSAGE", to, *lines, body="hi")).status


async def test_a_monitor_hears_its_groups_and_can_do_nothing(tmp_path):
    async with World(tmp_path) as world:
        monitor = await seated(world, "monitor", [FUSED, LOCAL])
        (ann,) = await world.registered(ANN)
        for dialled, terms in ((FUSED, CALL), (FUSED, EMERGENCY), (ANN, HALF), (ANN, FULL)):
            assert (await monitor.dial(dialled, terms=terms)).status == 403
        assert await text(monitor, ANN) == await text(monitor, FUSED) == 403
        assert (await ann.dial(DESK, terms=FULL)).status == 403
        for group in (FUSED, LOCAL):
            await ann.dial(group)
            await asyncio.sleep(0.1)
            await ann.speak(b"hello")
            assert monitor.heard() == [b"hello"]
            await ann.floor(tbcp.Release())
            await monitor.floor(tbcp.Request(priority=3))
            assert monitor.told()[-1] == tbcp.Deny(tbcp.DenyReason.LISTEN_ONLY)
            await monitor.speak(b"unheard")
            assert ann.heard() == []
            assert (await monitor.bye("pttRelease")).status == 403
            await ann.bye("pttRelease")


async def test_one_who_is_made_a_monitor_is_cut_short(tmp_path):
    async with World(tmp_path) as world:
        desk = await seated(world, "dispatcher", [FUSED])
        (ann,) = await world.registered(ANN)
        for dialled, terms in ((ANN, FULL), (FUSED, CALL)):
            await client_of(world).put("/operators/someone", json={"role": "dispatcher"})
            await asyncio.sleep(1.1)
            assert (await desk.dial(dialled, terms=terms)).status == 200
            await asyncio.sleep(0.1)
            await desk.speak(b"before")
            await client_of(world).put("/operators/someone", json={"role": "monitor"})
            await asyncio.sleep(1.1)
            await desk.speak(b"after")
            assert ann.heard() == [b"before"]


async def test_a_removed_operator_loses_its_registration_and_its_call(tmp_path):
    async with World(tmp_path) as world:
        monitor = await seated(world, "monitor", [FUSED])
        (ann,) = await world.registered(ANN)
        await ann.dial(FUSED)
        await client_of(world).delete("/operators/someone")
        await asyncio.sleep(1.1)
        assert len(monitor.received("BYE")) == 1
        assert (await monitor.dial(FUSED)).status == 401


async def test_a_dispatchers_desk_reaches_only_its_groups_and_their_members(tmp_path):
    async with World(tmp_path) as world:
        desk = await seated(world, "dispatcher", [FUSED])
        await world.registered(ANN, OUTSIDER)
        assert (await desk.dial(LOCAL)).status == 403
        assert outcome(await desk.dial(OUTSIDER, terms=HALF)) == outcome(
            await desk.dial("36170299", terms=HALF)
        )
        assert (await text(desk, ANN), await text(desk, OUTSIDER)) == (200, 404)
        await client_of(world).put("/operators/someone", json={"role": "admin"})
        await asyncio.sleep(1.1)
        assert (await desk.dial(LOCAL)).status == 200


async def test_a_digest_needs_a_desk_with_a_password_and_a_sound_challenge(tmp_path):
    async with World(tmp_path) as world:
        asked = {"challenge": 'Digest realm="r", nonce="n"', "uri": "sip:center"}
        api = await operator(world, "someone", "admin")
        assert "no desk number" in (await api.post("/session/digest", json=asked)).text
        await api.put("/operators/someone", json={"groups": []})
        for bad in (
            {"challenge": "Basic x"},
            {"challenge": "Digest a=b\r\nX: y"},
            {"uri": "/x.xml"},
        ):
            assert (await api.post("/session/digest", json=asked | bad)).status_code == 422
        assert (await api.post("/session/digest", json=asked)).status_code == 200


async def test_listening_in_ends_when_the_user_leaves_the_desks_sight(tmp_path):
    async with World(tmp_path) as world:
        await seated(world, "dispatcher", [FUSED])
        api = client_of(world)
        await api.put(f"/subscribers/{DESK}", json={"permissions": ["ambient"]})
        await world.registered(ANN)
        for number in (ANN, DESK):
            await asyncio.sleep(1.1)
            listening = await api.post(f"/subscribers/{ANN}/listen?dispatcher={DESK}")
            assert listening.status_code == 200
            await api.post(f"/groups/{FUSED}/members", json={"remove": [number]})
            await asyncio.sleep(1.1)
            assert (await api.get("/calls")).json() == []
            await api.post(f"/groups/{FUSED}/members", json={"add": [number]})
