"""Alarms: raised at any node, kept at the switch, and open until cleared and acknowledged."""

import asyncio
import json
import time

import pytest
from prometheus_client import generate_latest

from dispatch_console.pages.latency import spreads_in
from epdt.node.alarms import outbox
from epdt.node.alarms.alarms import AlarmKind
from epdt.node.alarms.report import ALARMS_TYPE
from epdt.node.metrics import Metrics
from epdt.store.store import Retention
from pdt_switch import alarm_board
from soft_terminal import Refused
from tests.support.admin import admin
from tests.support.operators import operator
from tests.support.ue import settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CY,
    FUSED,
    LOCAL,
    OTHER,
    OUTSIDER,
    RADIO,
    SWITCH,
    World,
)

STATUSES = {"alarms": {"statuses": [110]}}


async def listed(world, **query):
    reply = await admin(world).get("/alarms", params=query)
    assert reply.status_code == 200, reply.text
    return reply.json()


def of(alarms, *fields):
    return [tuple(alarm[field] for field in fields) for alarm in alarms]


def cut(world):
    world.wire.drop = lambda datagram: {datagram[1][0], datagram[2][0]} == {CENTER, SWITCH}


async def mend(world):
    world.wire.drop = lambda datagram: False
    await asyncio.sleep(3)


async def test_an_emergency_is_open_until_it_has_ended_and_is_acknowledged(tmp_path):
    async with World(tmp_path) as world, world.events() as events:
        ann, _ = await world.terminal(ANN), await world.terminal(BO)
        call = await ann.call(FUSED, priority="emergency")
        await settle()
        (alarm,) = await listed(world)
        assert of([alarm], "kind", "node", "subject", "subject_name", "caller", "caller_name") == [
            ("emergency", "center", FUSED, "组0", ANN, "张三")
        ]
        assert (alarm["cleared"], world.metric("switch", "epdt_alarms")) == (None, 1)
        await call.release()
        await settle()
        assert (await listed(world))[0]["cleared"]
        for _ in range(2):
            assert (
                await admin(world).post(f"/alarms/{alarm['id']}/acknowledge")
            ).status_code == 200
        assert (await listed(world), world.metric("switch", "epdt_alarms")) == ([], 0)
        assert of(await listed(world, state="all"), "id") == [(alarm["id"],)]
        told = [event for event in events if event["event"] == "alarm"]
        assert [(bool(e["cleared"]), bool(e["acknowledged"])) for e in told] == [
            (False, False),
            (True, False),
            (True, True),
        ]
        (audit,) = (await admin(world).get("/records", params={"kind": "action"})).json()
        assert (audit["action"], audit["alarms"]) == ("acknowledge", [alarm["id"]])


async def test_each_who_calls_for_help_in_a_running_call_has_an_alarm(tmp_path):
    async with World(tmp_path) as world:
        await (await world.terminal(CY)).call(FUSED)
        await world.radio().call(FUSED, priority="emergency")
        await (await world.terminal(ANN)).call(FUSED, priority="emergency", floor=False)
        await world.terminal(BO)
        await settle()
        assert of(await listed(world), "caller", "node") == [(ANN, "center"), (RADIO, "site")]


async def test_a_private_emergency_call_is_an_alarm_even_if_nobody_answers(tmp_path):
    async with World(tmp_path) as world:
        with pytest.raises(Refused):
            await (await world.terminal(ANN)).call(BO, priority="emergency")
        await settle()
        (alarm,) = await listed(world)
        assert (alarm["subject"], alarm["caller"], bool(alarm["cleared"])) == (BO, ANN, True)


async def test_an_alarm_status_pressed_again_is_one_alarm_until_it_is_seen(tmp_path):
    async with World(tmp_path, center=STATUSES) as world:
        ann = await world.terminal(ANN)
        for status in (1, 110, 110, 110):
            await ann.send_status(LOCAL, status)
        await settle()
        (alarm,) = await listed(world)
        assert (alarm["kind"], alarm["times"], alarm["detail"]["status"]) == ("status", 3, 110)
        await admin(world).post("/alarms/acknowledge", json={"ids": [alarm["id"]]})
        with pytest.raises(Refused):
            await ann.send_status(BO, 110)
        await settle()
        assert of(await listed(world), "subject", "times") == [(BO, 1)]


async def test_an_emergency_during_a_cut_arrives_after_it(tmp_path):
    async with World(tmp_path) as world:
        ann, _ = await world.terminal(ANN), await world.terminal(BO)
        cut(world)
        await (await ann.call(LOCAL, priority="emergency")).release()
        await asyncio.sleep(8)
        assert of(await listed(world), "kind", "subject", "cleared") == [("trunk", "center", None)]
        await mend(world)
        alarms = await listed(world)
        assert of(alarms, "kind", "node", "times") == [
            ("emergency", "center", 1),
            ("trunk", "switch", 1),
        ]
        assert all(alarm["cleared"] for alarm in alarms)


async def test_what_stands_at_a_node_is_lost_with_it_and_found_again(tmp_path):
    async def recording():
        (alarm,) = [a for a in await listed(world, state="all") if a["kind"] == "recording"]
        return bool(alarm["cleared"]), alarm["lost"], bool(alarm["acknowledged"])

    async with World(tmp_path) as world:
        world.kits["center"].alarms.set(AlarmKind.RECORDING, why="the disk is full")
        await settle()
        await admin(world).post(f"/alarms/{(await listed(world))[0]['id']}/acknowledge")
        cut(world)
        await asyncio.sleep(5)
        assert await recording() == (True, True, True)
        await mend(world)
        assert await recording() == (False, False, True)
        world.crash("switch")
        world.start_switch()
        assert await recording() == (True, True, True)
        await asyncio.sleep(2)
        assert await recording() == (False, False, True)
        world.crash("center")
        world.start_center()
        await asyncio.sleep(2)
        assert await recording() == (True, True, True)


async def test_every_alarm_arrives_once_over_a_lossy_trunk(tmp_path):
    async with World(tmp_path, center=STATUSES) as world:
        world.wire.loss = 0.3
        for _ in range(50):
            world.kits["center"].alarms.status_sent(ANN, LOCAL, 110)
        await asyncio.sleep(40)
        assert [alarm["times"] for alarm in await listed(world) if alarm["urgent"]] == [50]


async def test_a_peer_that_never_comes_is_an_alarm_after_a_while(tmp_path):
    async with World(tmp_path) as world:
        world.crash("site")
        world.crash("switch")
        world.start_switch()
        await asyncio.sleep(25)
        assert await listed(world) == []
        await asyncio.sleep(10)
        assert of(await listed(world), "kind", "subject") == [("trunk", "site")]
        status = (await admin(world).get("/status")).json()
        assert of(status["links"], "name", "up") == [("center", True), ("site", False)]
        assert of(status["alarms"], "kind", "subject") == [("trunk", "site")]


async def test_each_node_tells_its_status(tmp_path):
    async with World(tmp_path) as world:
        await (await world.terminal(ANN)).call(FUSED)
        await settle()
        found = [(await world.api(node).get("/status")).json() for node in world.kits]
        assert of(found, "calls", "registrations") == [(1, 3), (1, 1), (1, 2)]
        assert of(found[0]["links"], "name", "registrations") == [("center", 1), ("site", 2)]


async def test_a_time_over_its_limit_is_an_alarm_unless_it_is_rare(tmp_path):
    async with World(tmp_path) as world:
        timing = world.kits["center"].metrics.call_setup
        for seconds in (0.9, *[0.7] * 30):
            timing.observe(seconds)
        await asyncio.sleep(6)
        assert await listed(world) == []
        for seconds in (0.9, 0.1, 1.2):
            timing.observe(seconds)
        await asyncio.sleep(6)
        detail = {"limit_ms": 700, "worst_ms": 1200, "over": 2, "measured": 3}
        assert of(await listed(world), "subject", "detail", "cleared") == [
            ("call_setup", detail, None)
        ]
        await asyncio.sleep(30)
        assert (await listed(world))[0]["cleared"]


async def test_alarms_are_shown_and_acknowledged_while_the_database_is_away(tmp_path):
    async with World(tmp_path) as world:
        with world.store().database.writing() as connection:
            connection.exec_driver_sql("ALTER TABLE alarms RENAME TO away")
        await world.radio().call(FUSED, priority="emergency")
        await asyncio.sleep(2)
        alarms = await listed(world)
        assert of(alarms, "kind") == [("emergency",), ("database",)]
        assert (await admin(world).post(f"/alarms/{alarms[0]['id']}/acknowledge")).is_success
        assert (await admin(world).get("/alarms?state=all")).status_code == 503
        with world.store().database.writing() as connection:
            connection.exec_driver_sql("ALTER TABLE away RENAME TO alarms")
        await asyncio.sleep(2)
        database, emergency = await listed(world, state="all")
        assert (bool(database["cleared"]), bool(emergency["acknowledged"])) == (True, True)


async def test_an_operator_sees_its_own_groups_and_a_monitor_cannot_acknowledge(tmp_path):
    async with World(tmp_path, center=STATUSES) as world:
        duty = await operator(world, "duty", "dispatcher", groups=[OTHER])
        monitor = await operator(world, "ear", "monitor", groups=[OTHER])
        alarms = world.kits["center"].alarms
        alarms.status_sent(OUTSIDER, RADIO, 110)
        alarms.status_sent(ANN, LOCAL, 110)
        alarms.set(AlarmKind.RECORDING, why="the disk is full")
        await settle()
        own, foreign, fault = [alarm["id"] for alarm in await listed(world)]
        for state in ("open", "all"):
            seen = (await monitor.get("/alarms", params={"state": state})).json()
            assert {alarm["id"] for alarm in seen} == {own, fault}
        assert (await monitor.post(f"/alarms/{own}/acknowledge")).status_code == 403
        refused = await duty.post("/alarms/acknowledge", json={"ids": [own, foreign]})
        assert (refused.status_code, len(await listed(world, state="unacknowledged"))) == (404, 3)
        done = await duty.post(f"/alarms/{own}/acknowledge")
        assert done.json()["acknowledged_by"] == "duty"


async def test_a_flood_is_bounded_and_faults_give_way_to_people(tmp_path, monkeypatch):
    monkeypatch.setattr(alarm_board, "MAX_OPEN", 10)
    monkeypatch.setattr(outbox, "MAX_UNSENT", 12)
    async with World(tmp_path, center=STATUSES) as world:
        world.kits["switch"].alarms.set(AlarmKind.RECORDING)
        for sender in range(20):
            world.kits["center"].alarms.status_sent(f"361702{sender:02}", LOCAL, 110)
        await asyncio.sleep(1)
        assert world.metric("center", "epdt_dropped_total", reason="unsent_alarm") == 8
        for state, count, lapsed in (("open", 10, 0), ("all", 13, 3)):
            found, before = [], {}
            while page := await listed(world, state=state, limit=4, **before):
                found, before = found + page, {"before": page[-1]["id"]}
            assert (len({a["id"] for a in found}), sum(a["lapsed"] for a in found)) == (
                count,
                lapsed,
            )
        assert all(alarm["urgent"] for alarm in await listed(world))


async def test_old_alarms_are_pruned_unless_they_are_open(tmp_path):
    async with World(tmp_path, switch=STATUSES) as world:
        for sender in (ANN, BO):
            world.kits["switch"].alarms.status_sent(sender, LOCAL, 110)
        await admin(world).post(f"/alarms/{(await listed(world))[0]['id']}/acknowledge")
        world.store().retention = Retention(0, 0)
        await asyncio.sleep(2)
        assert of(await listed(world, state="all"), "caller") == [(ANN,)]


async def test_a_report_that_is_not_an_alarm_is_refused():
    good = {"id": "a1", "kind": "new-kind", "subject": "", "cleared": None, "detail": {}}
    good["raised"] = time.time()
    wrongs = ({"id": ""}, {"raised": 1e300}, {"cleared": "x"}, {"detail": {"a": float("nan")}})
    async with World() as world:
        link, before = world.center.switch, dict(world.switch.alarms.open)
        for body in (b"[1]", b"\xff", *(json.dumps(good | wrong).encode() for wrong in wrongs)):
            replies = []
            notify = link.request("NOTIFY", None, ("Content-Type", ALARMS_TYPE), body=body)
            link.ask(notify, replies.append)
            await settle()
            assert [reply.status for reply in replies] == [400]
        assert world.switch.alarms.open == before


def test_a_chart_shows_what_was_measured_since_its_last_reading():
    def reading(metrics, *times):
        for seconds in times:
            metrics.call_setup.observe(seconds)
        return spreads_in(generate_latest(metrics.registry).decode())["call_setup"]

    before = reading(metrics := Metrics(), *[0.002] * 100)
    new = reading(metrics, 0.03, 0.04, 0.7, 0.71).since(before)
    assert (new.count, new.over(0.7), new.percentile(0.5), new.percentile(0.95)) == (4, 1, 0.05, 1)
    assert before.since(before).percentile(0.5) is None
    assert reading(Metrics(), 0.3).since(before).count == 1  # the node has started afresh
