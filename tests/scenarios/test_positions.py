"""Positions: reports (9.1.10.4), the push (9.2.6, annex A), the pull and rules (9.1.10.2, .3)."""

import asyncio

import pytest

from epdt.wire import psip
from epdt.wire.numbers import Number
from soft_terminal._configuration import Fetched
from tests.support.ue import ptt, settle
from tests.support.world import ANN, BO, CENTER, DISPATCHER, RADIO, SITE, SWITCH, World
from tests.wire.test_location import PUSH_HEAD, body, report
from tests.wire.test_reporting_rule import BY_SPEED, PLAIN, rule

REPORTS, GIS = (CENTER, 5070), ("127.0.1.9", 7000)
NO_FIX = report(place=(0, 0), motion=(0, 0, 0, 0xFFFF), time=(0,) * 6)
terminal_and_radio = pytest.mark.parametrize("number", [ANN, RADIO], ids=["terminal", "radio"])


def now():
    return asyncio.get_running_loop().time()


async def send(ue, data):
    ue.voice_port.send(data, REPORTS)
    await settle()


async def position(api, number=ANN):
    return (await api.get(f"/subscribers/{number}")).json()["position"]


async def track(api, number=ANN, **params):
    found = (await api.get(f"/subscribers/{number}/track", params=params)).json()
    return [each["longitude"] for each in found]


def dropped(world, reason, node="center"):
    return world.metric(node, "epdt_dropped_total", reason=reason)


def pushes(world, since=0.0):
    return [
        each
        for each in world.wire.sent
        if each.time >= since and each.to == (SWITCH, 5080) and each.data[:2] == b"\xaa\xaa"
    ]


async def reports_in(world, seconds):
    """When positions reach the switch, in whole seconds from now."""
    began = now()
    await asyncio.sleep(seconds)
    return [round(each.time - began) for each in pushes(world, began)]


async def station(world, number):
    return world.radio() if number == RADIO else await world.terminal(number)


def answer_with(ue, status):
    reply = ue.reply
    ue.reply = lambda request, _: status and reply(request, status)


def refusal(response):
    return response.status_code, response.json()["sip"], response.json()["cause"]


@pytest.mark.parametrize("sign", [">", "<"], ids=["big", "little"])
async def test_a_report_follows_figure_33_and_is_pushed_as_in_annex_a(sign):
    async with World() as world, world.api() as api, world.api("center") as center:
        (ann,) = await world.registered(ANN)
        assert await position(api) is None
        await send(ann, report(sign=sign))
        (push,) = pushes(world)
        assert push.source == (CENTER, 5082)
        assert push.data[:-8] == PUSH_HEAD + (51 + 8).to_bytes(4) + body()
        for view in (await position(api), await position(center)):
            assert view.pop("received") > "2025"
            assert view == {
                "longitude": 119.12313,
                "latitude": 34.232443,
                "speed": 12,
                "direction": 270,
                "altitude": 55,
                "accuracy": 8,
                "time": "2026-03-04T04:30:59.000+00:00",
            }


@pytest.mark.parametrize("node", ["center", "switch"])
@pytest.mark.parametrize(("sign", "order"), [(">", "big"), ("<", "little")])
async def test_a_gis_address_is_sent_annex_a(node, sign, order):
    settings = {"positions": {"gis": "{}:{}".format(*GIS), "byte_order": order}}
    async with World(**{node: settings}) as world:
        (ann,) = await world.registered(ANN)
        await send(ann, report())
        await send(ann, NO_FIX)
        sent = [each.data for each in world.wire.sent if each.to == GIS]
        assert sent == [PUSH_HEAD + (51).to_bytes(4) + body(sign=sign)]


async def test_the_terminals_zone_is_a_setting():
    async with World(center={"positions": {"utc_offset": 6}}) as world, world.api() as api:
        await send(*await world.registered(ANN), report())
        assert (await position(api))["time"] == "2026-03-04T06:30:59.000+00:00"


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "malformed_position"),
        (report()[:-1], "malformed_position"),
        (report(place=(200.0, 34.0)), "malformed_position"),
        (report(place=(float("nan"), 34.0)), "malformed_position"),
        (report(time=(2026, 2, 30, 0, 0, 0)), "malformed_position"),
        (report(number=BO), "unknown_position_source"),
        (report(number=RADIO), "unknown_position_source"),
        (report(number="36170299"), "unknown_position_source"),
    ],
    ids=["empty", "short", "far", "nan", "date", "anothers", "radios", "nobodys"],
)
async def test_a_short_impossible_or_strangers_report_is_a_counted_drop(data, reason):
    async with World() as world:
        ann, _ = await world.registered(ANN, BO)
        await send(ann, data)
        assert (dropped(world, reason), pushes(world)) == (1, [])
        assert world.logged("position dropped")[0]["why"]


async def test_a_report_with_no_fix_leaves_the_last_position(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        await send(ann, report())
        await send(ann, NO_FIX)
        await asyncio.sleep(1.2)
        assert dropped(world, "position_without_fix") == 1
        assert [(await position(api))["longitude"]] == await track(api) == [119.12313]


async def test_a_flood_from_one_terminal_is_cut_short():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        for _ in range(100):
            ann.voice_port.send(report(), REPORTS)
        await send(bo, report(number=BO))
        assert (dropped(world, "too_many_positions"), len(pushes(world))) == (80, 21)


async def test_a_damaged_push_is_a_counted_drop():
    async with World() as world, world.api() as api:
        await send(*await world.registered(ANN), report())
        (push,) = pushes(world)
        for data in (push.data.replace(ANN.encode(), BO.encode()), push.data[:40]):
            world.wire.send(data, push.source, push.to)
        await settle()
        assert dropped(world, "forged_position", "switch") == 1
        assert dropped(world, "malformed_position", "switch") == 1
        assert await position(api, BO) is None


@pytest.mark.parametrize("dispatcher", [DISPATCHER, None])
async def test_a_pull_follows_figure_32(dispatcher):
    async with World() as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        began, params = now(), {"dispatcher": dispatcher} if dispatcher else {}
        pull = asyncio.create_task(api.post(f"/subscribers/{ANN}/locate", params=params))
        await settle()
        (message,) = ann.received("MESSAGE")
        assert (message.get("Ptt-Extension"), message.body) == ("ggUpdate", b"")
        assert message.get("Content-Type") == "application/xml"
        assert (message.sender.uri.user, message.to.uri.user) == (dispatcher or "eToCServer", ANN)
        order, agreed = world.trunk(since=began)
        assert (order.method, order.uri.user) == ("MESSAGE", psip.address(Number(ANN)))
        assert (ptt(order)["service"], agreed.status) == ("ggUpdate", 200)
        await send(ann, report())
        assert (await pull).json()["longitude"] == 119.12313


async def test_a_terminal_that_cannot_report_answers_406():
    async with World() as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        answer_with(ann, 406)
        began = now()
        assert refusal(await api.post(f"/subscribers/{ANN}/locate"))[:2] == (409, 406)
        assert world.trunk(since=began)[-1].status == 406
        given = await api.put(f"/subscribers/{ANN}/reporting", json={"cycle": 5, "duration": 9})
        assert refusal(given)[:2] == (409, 406)
        await world.terminal(BO)
        assert refusal(await api.post(f"/subscribers/{BO}/locate")) == (409, 406, 0x0C)


async def test_a_pull_that_brings_no_position_says_why():
    async with World() as world, world.api() as api:
        locate = f"/subscribers/{ANN}/locate"
        assert refusal(await api.post("/subscribers/36170299/locate")) == (404, 404, 0x1E)
        assert refusal(await api.post(locate)) == (409, 480, 0x22)
        (ann,) = await world.registered(ANN)
        await send(ann, report())
        assert refusal(await api.post(locate)) == (504, 504, 0x09)
        pull = asyncio.create_task(api.post(locate))
        await settle()
        await send(ann, NO_FIX)
        assert refusal(await pull) == (409, 409, 0x05)
        answer_with(ann, None)
        assert refusal(await api.post(locate)) == (504, 408, 0x23)
        await world.ue(BO).register(params=None)
        assert refusal(await api.post(f"/subscribers/{BO}/locate")) == (409, 501, 0x0C)
        world.wire.cut(CENTER, SWITCH)
        assert refusal(await api.post(locate)) == (504, 504, 0x03)
        world.wire.mend()


@terminal_and_radio
async def test_the_software_terminal_and_a_radio_report_and_are_pulled(number):
    async with World() as world, world.api() as api:
        one = await station(world, number)
        one.move_to(116.4, 39.9, speed=3)
        one.report_position()
        await settle()
        assert (await position(api, number))["longitude"] == 116.4
        one.move_to(-70.6, -33.4, altitude=570)
        found = (await api.post(f"/subscribers/{number}/locate")).json()
        assert (found["longitude"], found["latitude"], found["altitude"]) == (-70.6, -33.4, 570)


async def test_a_radio_that_was_never_moved_is_at_its_mast():
    async with World(site={"longitude": 100.5}) as world, world.api() as api:
        assert (await api.post(f"/subscribers/{RADIO}/locate")).json()["longitude"] == 100.5
        assert [each.source for each in pushes(world)] == [(SITE, 5084)]


async def test_a_rule_is_sent_and_cleared_as_in_9_1_10_3():
    async with World() as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        began, reporting = now(), f"/subscribers/{ANN}/reporting"
        wanted = {"cycle": 5, "duration": 1800, "low_speed": 60, "high_speed": 1}
        assert (await api.put(reporting, json=wanted)).status_code == 204
        assert (await api.delete(reporting)).status_code == 204
        for messages in (ann.received("MESSAGE"), world.trunk(since=began)[::2]):
            assert [each.body for each in messages] == [rule(PLAIN + BY_SPEED), b""]
            assert {each.get("Ptt-Extension") for each in messages} == {"cfgUpdate;UpdType=0"}
            assert messages[0].get("Content-Type") == "application/xml"


@terminal_and_radio
async def test_a_rule_runs_for_its_duration_and_by_speed(number):
    async with World() as world, world.api() as api:
        one, reporting = await station(world, number), f"/subscribers/{number}/reporting"
        one.move_to(116.4, 39.9)
        await api.put(reporting, json={"cycle": 5, "duration": 17})
        assert await reports_in(world, 40) == [5, 10, 15]
        by_speed = {"cycle": 5, "duration": 99, "low_speed": 20, "high_speed": 2}
        await api.put(reporting, json=by_speed)
        assert await reports_in(world, 41) == [20, 40]
        one.move_to(116.4, 39.9, speed=20)
        assert await reports_in(world, 6) == [1, 3, 5]
        await api.put(reporting, json=by_speed | {"cycle": 0})
        assert await reports_in(world, 40) == []


async def test_a_speed_that_keeps_changing_does_not_put_reports_off():
    async with World() as world, world.api() as api:
        wanted = {"cycle": 5, "duration": 12, "low_speed": 60}
        await api.put(f"/subscribers/{RADIO}/reporting", json=wanted)
        for second in range(12):
            world.radio().move_to(116.4, 39.9, speed=second % 2 * 20)
            await asyncio.sleep(1.01)
        assert len(pushes(world)) == 2


async def test_the_configured_cycle_returns_when_a_rule_ends_or_is_cleared():
    async with World(center={"positions": {"report_every": 10}}) as world, world.api() as api:

        async def get(host, port, path, tag):
            async with world.https("127.0.9.1") as https:
                return Fetched(200, None, (await https.get(path)).content)

        ann = await world.terminal(ANN, world.wire.host("127.0.9.1"), https_port=8443)
        ann._fetcher._get, reporting = get, f"/subscribers/{ANN}/reporting"
        await ann.update()
        ann.move_to(116.4, 39.9)
        assert await reports_in(world, 25) == [10, 20]
        await api.put(reporting, json={"cycle": 3, "duration": 7})
        assert await reports_in(world, 30) == [3, 6, 17, 27]
        await api.put(reporting, json={"cycle": 0, "duration": 999})
        assert await reports_in(world, 30) == []
        await api.delete(reporting)
        assert await reports_in(world, 25) == [10, 20]


async def test_the_last_received_is_current_and_the_track_is_in_that_order(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        for longitude, year in ((101.0, 2030), (102.0, 2026), (103.0, 2020)):
            await send(ann, report(place=(longitude, 30.0), time=(year, 1, 1, 0, 0, 0)))
        await asyncio.sleep(1.2)
        assert (await position(api))["longitude"] == 103
        assert await track(api) == [101, 102, 103]
        assert await track(api, limit=2) == [102, 103]
        assert await track(api, until="2001-01-01T00:00:00Z") == await track(api, BO) == []


@pytest.mark.parametrize("node", ["switch", "center", "site"])
async def test_the_latest_position_and_the_track_survive_a_restart(tmp_path, node):
    async with World(tmp_path) as world:
        for one in (await world.terminal(ANN), world.radio()):
            for longitude in (101, 102):
                one.move_to(longitude, 30)
                one.report_position()
        await asyncio.sleep(1.2)
        world.crash(node)
        getattr(world, f"start_{node}")()
        await settle()
        async with world.api() as api:
            for number in (ANN, RADIO):
                assert (await position(api, number))["longitude"] == 102
                assert await track(api, number) == [101, 102]


@terminal_and_radio
async def test_a_cut_trunk_loses_none_of_the_track(tmp_path, number):
    async with World(tmp_path) as world, world.api() as api:
        one = await station(world, number)
        world.wire.cut(SITE if number == RADIO else CENTER, SWITCH)
        for longitude in (101, 102, 103):
            one.move_to(longitude, 30)
            one.report_position()
            await asyncio.sleep(4.1)
        assert await track(api, number) == [101, 102, 103]


@terminal_and_radio
async def test_the_switch_is_sent_the_last_position_that_it_missed(number):
    async with World() as world, world.api() as api:
        one = await station(world, number)
        world.wire.cut(SITE if number == RADIO else CENTER, SWITCH)
        await asyncio.sleep(4.1)
        for longitude in (101, 102):
            one.move_to(longitude, 30)
            one.report_position()
        await settle()
        world.wire.mend()
        await asyncio.sleep(2)
        assert (await position(api, number))["longitude"] == 102
        assert len(pushes(world)) == 1


async def test_locating_needs_its_permission_and_is_audited(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        path, as_bo = f"/subscribers/{RADIO}", {"dispatcher": BO}
        assert refusal(await api.post(f"{path}/locate", params=as_bo)) == (403, 403, 0x0F)
        assert refusal(await api.delete(f"{path}/reporting", params=as_bo)) == (403, 403, 0x0F)
        assert pushes(world) == []
        await api.post(f"{path}/locate", params={"dispatcher": DISPATCHER})
        await api.put(f"{path}/reporting", json={"cycle": 0, "duration": 9})
        found = (await api.get("/records")).json()
        assert [(each["action"], each["source"], each["result"]) for each in found] == [
            ("reporting", None, 200),
            ("locate", DISPATCHER, 200),
            ("reporting", BO, 403),
            ("locate", BO, 403),
        ]
        assert found[0]["rule"]["duration"] == 9
        await settle()
