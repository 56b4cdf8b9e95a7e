"""GA/T 1056 5.2.1.37: datagrams between a radio and an application."""

import asyncio

import pytest

from epdt.net.timer import now
from epdt.store.directory import State
from epdt.store.user_services import Services
from epdt.wire.causes import Cause, Refusal
from epdt.wire.masking import masked
from epdt.wire.numbers import Number
from epdt.wire.packet_data import Datagram
from epdt.wire.wishes import Traffic
from pdt_switch import mailboxes
from soft_terminal._site import data_channel
from tests.support.data_world import DataWorld
from tests.support.nation import Nation, radio
from tests.support.world import ANN, FUSED, RADIO, RADIO_2, SITE, World

ONE_CHANNEL = {"carriers": [241]}
LONGEST = "ab" * 1024


def down(world, number=RADIO, port=7, **payload):
    body = {"port": port} | (payload or {"hex": "00"})
    return world.api().post(f"/subscribers/{number}/data", json=body)


def up(world, number=RADIO, port=7, **payload):
    body = {"port": port} | (payload or {"hex": "00"})
    return world.api("site").post(f"/radios/{number}/data", json=body)


def received(world, number=RADIO):
    return [(it.port, it.data) for it in world.site.data.received(world.radio(number))]


async def waiting(world, port=7, **query):
    return (await world.api().get(f"/data/{port}", params=query)).json()


def refusal(reply):
    return reply.status_code, reply.json()["cause"]


async def test_datagrams_go_both_ways_and_wait_until_the_application_has_handled_them():
    async with World() as world, world.events() as events:
        every_byte = bytes(range(256)).hex() * 4
        assert (await down(world, hex=every_byte)).status_code == 204
        assert (await down(world, port=65535, text="水位")).status_code == 204
        assert (await world.api("site").get(f"/radios/{RADIO}/data")).json() == [
            {"port": 7, "hex": every_byte, "text": None},
            {"port": 65535, "hex": "e6b0b4e4bd8d", "text": "水位"},
        ]
        assert received(world, RADIO_2) == []

        reader = asyncio.create_task(waiting(world, wait=30))
        assert (await up(world, port=8)).status_code == 204
        await asyncio.sleep(1)
        assert not reader.done()
        assert (await up(world, text="3.2 m")).status_code == 204
        (first,) = await reader
        assert (first["number"], first["port"], first["text"]) == (RADIO, 7, "3.2 m")
        await up(world, RADIO_2)
        assert [it["number"] for it in await waiting(world)] == [RADIO, RADIO_2]
        await world.api().delete("/data/7", params={"through": first["id"]})
        assert [it["number"] for it in await waiting(world)] == [RADIO_2]
        assert await waiting(world, port=9, wait=2) == []
        told = [(it["number"], it["port"], it["size"]) for it in events if it["event"] == "data"]
        assert told == [(RADIO, 8, 1), (RADIO, 7, 5), (RADIO_2, 7, 1)]

        began = now()
        world.kits["switch"].journal.close()  # as when the node is told to stop
        assert (await waiting(world, port=9, wait=30), now()) == ([], began)


async def test_each_arrives_once_over_a_trunk_that_loses_and_repeats():
    async with DataWorld(seed=3) as world:
        world.wire.loss, world.wire.duplication = 0.15, 0.3
        for n in range(10):
            assert (await down(world, text=str(n))).status_code == 204
            assert (await up(world, text=str(n))).status_code == 204
        assert world.wire.lost
        assert received(world) == [(7, b"%d" % n) for n in range(10)]
        assert [it["text"] for it in await waiting(world)] == list("0123456789")


async def test_a_stunned_or_unregistered_radio_has_no_data_and_nor_has_a_terminal():
    async with DataWorld() as world:
        world.change(RADIO, state=State.STUNNED)
        world.site.power(world.radio(RADIO_2), False)
        await world.registered(ANN)
        await asyncio.sleep(1)
        for send in (down, up):
            assert refusal(await send(world)) == (403, Cause.USER_BARRED)
            assert refusal(await send(world, RADIO_2)) == (409, Cause.CALLEE_POWERED_OFF)
            assert (await send(world, "36120299")).status_code == 404
        assert refusal(await down(world, ANN)) == (409, Cause.SERVICE_NOT_SUPPORTED)
        assert received(world) == received(world, RADIO_2) == await waiting(world) == []


async def test_do_not_disturb_for_data_stops_applications_but_not_programming():
    async with DataWorld() as world:
        world.change(RADIO, services=Services(quiet=frozenset([Traffic.DATA])))
        assert refusal(await down(world)) == (409, Cause.USER_BUSY)
        assert (await up(world)).status_code == 204
        assert (await world.api().post(f"/subscribers/{RADIO}/otap/query")).status_code == 200


async def test_the_switch_takes_a_radios_data_only_from_its_site_and_sends_on_nobodys():
    async with DataWorld() as world:
        for link, upward in ((world.center.switch, True), (world.site.switch, False)):
            headers = Datagram(Number(RADIO), 7, b"x", up=upward).headers()
            with pytest.raises(Refusal, match="may not send data"):
                await link.order(link.request("MESSAGE", Number(RADIO), *headers, body=b"x"))
        assert received(world) == await waiting(world) == []


async def test_bad_datagrams_are_refused_with_the_reason():
    async with DataWorld() as world:
        for send in (down, up):
            for body, status, why in (
                ({"hex": LONGEST + "00"}, 413, "at most 1024 bytes, and this has 1025"),
                ({"hex": ""}, 422, "at least one byte"),
                ({"hex": "abc"}, 422, "not pairs of hex digits"),
                ({"hex": "00", "text": "a"}, 422, "either hex or text"),
                ({"port": 0}, 422, "greater than or equal to 1"),
                ({"port": 65536}, 422, "less than or equal to 65535"),
            ):
                reply = await send(world, **body)
                assert (reply.status_code, why in reply.text) == (status, True), reply.text


async def test_the_rate_and_the_mailboxes_have_limits(monkeypatch):
    monkeypatch.setattr(mailboxes, "MAX_PER_PORT", 21)
    monkeypatch.setattr(mailboxes, "MAX_PORTS", 1)
    monkeypatch.setattr(mailboxes, "KEPT_SECONDS", 5)
    async with DataWorld() as world:
        for send in (down, up):
            assert [(await send(world)).status_code for _ in range(21)] == [204] * 20 + [503]
        assert (await up(world, RADIO_2)).status_code == 204
        assert "port 7 holds 21 unread" in (await up(world, RADIO_2)).text
        assert "other ports hold unread" in (await up(world, RADIO_2, port=8)).text
        await asyncio.sleep(6)
        assert (await up(world, port=8)).status_code == 204
        assert world.metric("switch", "epdt_dropped_total", reason="unread_datagram") == 21


async def test_radios_share_one_channel_and_a_call_goes_ahead_of_waiting_data(monkeypatch):
    monkeypatch.setattr(data_channel, "MAX_WAITING", 2)
    async with DataWorld(site=ONE_CHANNEL) as world:
        began = now()
        replies = await asyncio.gather(down(world, hex=LONGEST), up(world, RADIO_2, hex=LONGEST))
        assert [it.status_code for it in replies] == [204, 204]
        assert now() - began == pytest.approx(2 * 57 * 0.06, abs=0.1)

        first, second = (asyncio.create_task(down(world, hex=LONGEST)) for _ in range(2))
        await asyncio.sleep(1)
        assert "2 datagrams are waiting" in (await up(world)).text
        call = await world.radio(RADIO_2).call(FUSED)
        assert (await first).status_code == 204
        assert refusal(await second) == (503, Cause.CONGESTION)
        await call.release()
        await asyncio.sleep(1)
        assert (await down(world)).status_code == 204


async def test_an_emergency_call_takes_the_channel_from_a_datagram():
    async with DataWorld(site=ONE_CHANNEL) as world:
        sending = asyncio.create_task(down(world, hex=LONGEST))
        await asyncio.sleep(1)
        call = await world.radio(RADIO_2).call(FUSED, priority="emergency")
        assert refusal(await sending) == (503, Cause.NO_RESOURCES)
        assert received(world) == []
        await call.release()


async def test_a_cut_trunk_is_reported_to_both_ends():
    async with DataWorld() as world:
        world.wire.cut(world.hosts["switch"], SITE)
        assert refusal(await down(world)) == (504, Cause.NETWORK_FAILURE)
        await asyncio.sleep(5)
        assert refusal(await up(world)) == (503, Cause.NETWORK_FAILURE)
        world.wire.mend()
        await asyncio.sleep(5)
        assert (await up(world)).status_code == 204


async def test_a_visitor_has_its_data_with_its_home_and_with_no_other_system():
    async with Nation() as nation:
        home, visited, number = nation["east"], nation["west"], radio("east")
        await nation.visit("west", number)
        assert (await down(home, number, text="down")).status_code == 204
        assert (await up(visited, number, text="up")).status_code == 204
        assert refusal(await down(visited, number)) == (403, Cause.CALLER_NOT_PERMITTED)
        assert received(visited, number) == [(7, b"down")]
        assert [it["text"] for it in await waiting(home)] == ["up"]
        assert await waiting(visited) == []


async def test_the_payload_is_in_no_log_event_or_trace():
    async with DataWorld() as world, world.events() as events:
        await down(world, text="hunter2")
        await up(world, text="hunter2")
        await asyncio.sleep(0.1)
        (action,) = [it for it in events if it["event"] == "action"]
        assert (action["action"], action["port"], action["size"]) == ("send_data", 7, 7)
        assert "hunter2" not in repr((events, world.logs.entries))
        carried = [it.data for it in world.wire.sent if b"hunter2" in it.data]
        assert [masked(data)[-9:] for data in carried] == [b"\r\n*******"] * 2
