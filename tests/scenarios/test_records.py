"""Records and their queries, the live event stream, and what the API says of itself."""

import asyncio
import json
import sqlite3
import time
from contextlib import closing, contextmanager, nullcontext

import pytest

from epdt.node import event_stream
from epdt.node.journal import Journal
from epdt.node.trunk import event_feed
from epdt.store import history
from epdt.store.history import Fix, Record, RecordKind
from epdt.store.store import Retention
from epdt.wire.causes import Refusal
from soft_terminal import Refused
from tests.scenarios.test_positions import dropped, now, track
from tests.support.ue import settle
from tests.support.world import ANN, BO, CENTER, CY, FUSED, LOCAL, RADIO, SITE, SWITCH, World


async def records(api, *fields, **params):
    found = (await api.get("/records", params=params)).json()
    return [tuple(each[field] for field in fields) for each in found]


def named(events, name, *fields):
    return [tuple(each[field] for field in fields) for each in events if each["event"] == name]


async def short_call(caller, called):
    call = await caller.call(called)
    await asyncio.sleep(1)
    await call.release()
    await asyncio.sleep(1.2)
    return call.id


@contextmanager
def table_away(folder, table):
    with closing(sqlite3.connect(folder / "epdt.db", isolation_level=None)) as connection:
        connection.execute(f"ALTER TABLE {table} RENAME TO away")
        yield
        connection.execute(f"ALTER TABLE away RENAME TO {table}")


@pytest.mark.parametrize(
    ("source", "target"),
    [(ANN, LOCAL), (ANN, FUSED), (RADIO, FUSED), (ANN, BO), (ANN, RADIO), (RADIO, ANN)],
)
async def test_a_call_and_a_message_are_each_recorded_and_streamed_once(tmp_path, source, target):
    async with World(tmp_path) as world, world.api() as api:
        ann, _ = await world.terminal(ANN), await world.terminal(BO)
        caller = ann if source == ANN else world.radio()
        async with world.events() as events:
            call = await short_call(caller, target)
            await caller.send_text(target, '你好\n"<;')
            await asyncio.sleep(1.2)
        ends = ("source", "target")
        assert named(events, "call_started", "call", *ends) == [(call, source, target)]
        assert named(events, "floor", "talker").count((source,)) == 1
        assert named(events, "call", "call", *ends) == [(call, source, target)]
        assert named(events, "message", "text", *ends) == [('你好\n"<;', source, target)]
        assert await records(api, "kind", *ends) == [
            ("message", source, target),
            ("call", source, target),
        ]
        assert await records(api, "call", "seconds", "talkers", "answered", kind="call") == [
            (call, pytest.approx(1, abs=0.1), [source], True)
        ]


async def test_registrations_positions_and_actions_are_streamed_once_despite_loss(tmp_path):
    async with World(tmp_path) as world, world.api() as api, world.events() as events:
        ann = await world.terminal(ANN)
        for one in (ann, world.radio()):
            one.move_to(116.4, 39.9)
            one.report_position()
            await settle()
        await api.post(f"/subscribers/{RADIO}/stun")
        world.wire.loss = world.wire.duplication = 0.15
        for code in range(15):
            await ann.send_status(LOCAL, code)
        await asyncio.sleep(20)
        assert events[0] == {"event": "ready"}
        assert named(events, "registration", "number", "registered") == [(ANN, True)]
        assert named(events, "position", "number") == [(ANN,), (RADIO,)]
        assert named(events, "action", "action", "target") == [("stun", RADIO)]
        assert set(named(events, "directory", "number", "state")) == {(RADIO, "stunned")}
        assert sorted(named(events, "message", "status")) == [(code,) for code in range(15)]


async def test_peers_send_events_only_while_someone_listens():
    async with World() as world:
        ann = await world.terminal(ANN)

        async def methods_for_a_message():
            began = now()
            await ann.send_status(LOCAL, 1)
            await settle()
            return [each.cseq.method for each in world.trunk(began)]

        await settle()
        assert await methods_for_a_message() == []
        async with world.events():
            assert world.trunk()[-2].get("Expires") == "30"
            await asyncio.sleep(95)
            assert await methods_for_a_message() == ["NOTIFY", "NOTIFY"]
            assert json.loads(world.trunk()[-2].body)["event"] == "message"
        await asyncio.sleep(31)
        assert await methods_for_a_message() == []


async def test_a_cut_trunk_loses_no_record_and_the_stream_resumes(tmp_path):
    async with World(tmp_path) as world, world.api() as api, world.events() as events:
        ann, _ = await world.terminal(ANN), await world.terminal(BO)
        world.wire.cut(CENTER, SWITCH)
        world.wire.cut(SITE, SWITCH)
        await asyncio.sleep(4.1)
        alone = [await short_call(ann, LOCAL), await short_call(world.radio(), FUSED)]
        world.wire.mend()
        await asyncio.sleep(2)
        after = await short_call(ann, LOCAL)
        assert named(events, "call", "call") == [(after,)]
        assert await records(api, "call") == [(call,) for call in (after, *reversed(alone))]
        trunk = [up for peer, up in named(events, "trunk", "peer", "up") if peer == "center"]
        assert trunk == [False, True]


@pytest.mark.parametrize("body", [b"{", b"[]", b"{}", b'{"event": "a\\nb"}', b"[" * 1100], ids=len)
async def test_a_peers_bad_event_is_refused_and_the_stream_goes_on(body):
    async with World() as world, world.events() as events:
        link = world.center.switch
        with pytest.raises(Refusal) as refused:
            await link.order(link.request("NOTIFY", None, body=body))
        assert refused.value.status == 400
        await world.registered(ANN)
        assert [each["event"] for each in events] == ["ready", "registration"]


async def test_a_feed_that_the_trunk_cannot_carry_is_a_counted_drop(monkeypatch):
    monkeypatch.setattr(event_feed, "MAX_UNDER_WAY", 2)
    async with World() as world, world.events() as events:
        for _ in range(2):
            for _ in range(5):
                world.kits["center"].journal.announce("big", text="x" * 900)
            await settle()
        assert (len(named(events, "big")), dropped(world, "too_many_events")) == (4, 6)


async def test_a_listener_that_falls_behind_is_told_and_cut_off(monkeypatch):
    monkeypatch.setattr(event_stream, "MAX_UNREAD", 3)
    journal = Journal()
    stream = event_stream.stream(journal, nullcontext)
    assert await anext(stream) == 'event: ready\ndata: {"event": "ready"}\n\n'
    assert await anext(stream) == ":\n\n"
    for _ in range(3):
        journal.announce("tick")
    assert (await anext(stream)).count("event: tick\n") == 3
    for _ in range(100):
        journal.announce("tick")
    assert [text.split()[1] async for text in stream] == ["overflow"]
    assert journal.listeners == []


@pytest.mark.parametrize("node", ["switch", "center", "site"])
async def test_streams_are_limited_and_end_when_the_node_stops(monkeypatch, node):
    monkeypatch.setattr(event_stream, "MAX_LISTENERS", 1)
    async with World() as world, world.api(node) as api:
        following = asyncio.create_task(api.get("/events"))
        await settle()
        assert (await api.get("/events")).status_code == 503
        world.kits[node].journal.close()
        response = await following
        assert response.headers["Content-Type"].startswith("text/event-stream")
        blocks = response.text.removesuffix("\n\n").split("\n\n")
        assert [block.split()[1] for block in blocks] == ["ready", "stopping"]


async def test_records_are_found_by_number_kind_and_time_and_paged(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        for second, kind, source, target in (
            (10, RecordKind.CALL, ANN, FUSED),
            (20, RecordKind.MESSAGE, BO, ANN),
            (30, RecordKind.ACTION, None, RADIO),
            (40, RecordKind.CALL, BO, FUSED),
        ):
            world.kits["center"].journal.keep(Record(second, kind, source, target, {"id": "x"}))
        await asyncio.sleep(1.2)

        async def ids(**params):
            return [key for (key,) in await records(api, "id", **params)]

        assert await ids() == [4, 3, 2, 1]
        assert (await ids(number=ANN), await ids(number=FUSED)) == ([2, 1], [4, 1])
        assert await ids(kind="call", number=BO) == [4]
        assert await ids(since="1970-01-01T08:00:20+08:00", until="1970-01-01T00:00:40Z") == [3, 2]
        assert (await ids(limit=2), await ids(limit=2, before=3)) == ([4, 3], [2, 1])
        assert await records(api, "time", limit=1) == [("1970-01-01T00:00:40.000+00:00",)]
        world.change(ANN, twin=RADIO)
        await asyncio.sleep(1.2)
        assert await ids(number=ANN) == [3, 2, 1]


async def test_a_message_that_fails_is_recorded_with_its_cause(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        with pytest.raises(Refused):
            await world.radio().send_text(CY, "anyone?")
        await asyncio.sleep(1.2)
        assert await records(api, "target", "result", "cause") == [(CY, 480, 0x22)]


async def test_with_the_database_away_service_goes_on_and_records_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MAX_UNWRITTEN", 3)
    async with World(tmp_path) as world, world.api() as api:
        ann, bo = await world.terminal(ANN), await world.terminal(BO)
        ann.move_to(116.4, 39.9)
        with table_away(tmp_path, "records"):
            for code in range(5):
                await ann.send_status(BO, code)
                assert (await bo.message()).status == code
            ann.report_position()
            await asyncio.sleep(3)
            assert (await api.get("/records")).status_code == 503
        await asyncio.sleep(1.2)
        assert await records(api, "status") == [(2,), (1,), (0,)]
        assert (await track(api), dropped(world, "unwritten_record")) == ([116.4], 2)


async def test_an_order_that_cannot_be_stored_is_refused_and_audited(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        with table_away(tmp_path, "subscribers"):
            assert (await api.post(f"/subscribers/{RADIO}/kill")).status_code == 503
        await settle()
        assert await records(api, "action", "result") == [("kill", 503)]
        assert world.radio().state == "active"


async def test_old_records_and_tracks_are_pruned(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        for days in (400, 40, 4):
            then, keep = time.time() - days * 86400, world.kits["switch"].journal.keep
            keep(Record(then, RecordKind.CALL, ANN, FUSED, {"days": days}))
            keep(Fix(ANN, then, then, days, 0, 0, 0, 0, 0))
        world.switch._store.retention = Retention(records=365 * 86400, tracks=30 * 86400)
        await asyncio.sleep(1.2)
        assert (await records(api, "days"), await track(api)) == ([(4,), (40,)], [4])


@pytest.mark.parametrize("node", ["switch", "center", "site"])
async def test_openapi_describes_every_route_and_each_needs_the_token(node):
    async with World() as world, world.api(node) as api:
        paths = (await api.get("http://node/openapi.json")).json()["paths"]
        routes = [(path, *each) for path, methods in paths.items() for each in methods.items()]
        assert {"/api/events", "/api/subscribers/{number}", "/healthz"} <= paths.keys()
        for path, method, described in routes:
            if not path.startswith("/api/"):
                continue
            status, success = next(iter(described["responses"].items()))
            assert status == "204" or all(each["schema"] for each in success["content"].values())
            assert described["security"]
            assert "default" in described["responses"]
            refused = await api.request(method, f"http://node{path}", headers={"Authorization": ""})
            assert refused.status_code == 401, path


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 422),
        (b"{", 422),
        (b"[]", 422),
        (b"\xff\xfe\xfd", 400),
        (b"[" * 100_000, 400),
        (b'{"cycle": 5}', 422),
        (b'{"cycle": -1, "duration": 9}', 422),
        (b'{"cycle": NaN, "duration": 1e999}', 422),
        (b'{"cycle": 5, "duration": 9, "high_speed": 0}', 422),
        (b'{"cycle": 5, "duration": 9, "\\ud800": "\\ud800"}', 422),
        (b" " * (1 << 20) + b"{}", 413),
    ],
    ids=lambda value: str(value)[:30],
)
async def test_a_bad_body_is_refused_with_its_reason(body, status):
    async with World() as world, world.api() as api:
        json_type = {"Content-Type": "application/json"}
        response = await api.put(f"/subscribers/{RADIO}/reporting", content=body, headers=json_type)
        assert response.status_code == status
        assert response.json()["detail"]


async def test_a_body_of_unknown_length_is_refused():
    async def chunks():
        yield b"{}"

    async with World() as world, world.api() as api:
        assert (await api.post("/messages", content=chunks())).status_code == 411


@pytest.mark.parametrize(
    "query",
    [
        "records?kind=song",
        "records?number=12",
        "records?number=%00",
        "records?limit=1001",
        "records?before=99999999999999999999",
        "records?since=2026-01-01T00:00:00",
        f"subscribers/{ANN}/track?until=soon",
        f"subscribers/{ANN}/track?limit=0",
        "subscribers?offset=-1",
    ],
)
async def test_a_bad_query_is_refused(query):
    async with World() as world, world.api() as api:
        assert (await api.get(f"/{query}")).status_code == 422
