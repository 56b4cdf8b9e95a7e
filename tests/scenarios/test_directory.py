"""Listing, editing and importing users and groups through the API, while the nodes run."""

import asyncio
import pickle

import pytest

from epdt.store import roster_jobs
from epdt.store import store as store_module
from epdt.store.directory import State
from tests.support.operators import operator
from tests.support.ue import PASSWORD, settle
from tests.support.world import (
    ANN,
    BO,
    CHIEF,
    CY,
    FUSED,
    KEY,
    LOCAL,
    OTHER,
    OUTSIDER,
    RADIO,
    RADIO_2,
    SECURE,
    World,
)

NEW, NEW_GROUP = "36170299", "36179950"


@pytest.fixture(autouse=True)
def _jobs_in_this_process(monkeypatch):
    """Another process would not keep time with the fake clock."""

    async def at_once(job):
        return pickle.loads(pickle.dumps(job))()

    monkeypatch.setattr(roster_jobs, "_apart", at_once)


async def numbers(api, path="/subscribers", **query):
    return [each["number"] for each in (await api.get(path, params=query)).json()]


async def put(api, number, **fields):
    path = "groups" if number[5] == "9" else "subscribers"
    return await api.put(f"/{path}/{number}", json=fields)


async def load(api, text, **query):
    return await api.post("/roster", content=text.encode("gbk"), params=query)


def stored(world):
    return {entry.number: entry for entry in world.store().entries()}


async def test_lists_are_searched_filtered_and_paged():
    async with World() as world, world.api() as api:
        await world.registered(ANN)
        world.change(BO, state=State.STUNNED)
        await settle()
        assert await numbers(api, q="ＣＨＩ") == [CHIEF]
        assert await numbers(api, q="２０ 20") == [RADIO, RADIO_2]
        assert await numbers(api, kind="terminal", registered=True) == [ANN]
        assert await numbers(api, state="stunned", group=LOCAL, located=False) == [BO]
        assert await numbers(api, number=[CY, ANN, ANN, "x"]) == [ANN, CY]
        paged = await api.get("/subscribers", params={"group": FUSED, "offset": 2, "limit": 1})
        assert (paged.json()[0]["number"], paged.headers["X-Total-Count"]) == (ANN, "9")
        assert PASSWORD not in paged.text
        assert await numbers(api, "/groups", q="组1") == [OTHER]
        (fused,) = (await api.get("/groups", params={"number": FUSED})).json()
        assert (fused["size"], fused["online"]) == (9, 3)


async def test_a_call_shows_who_waits():
    async with World() as world, world.api() as api:
        ann, bo = await world.terminal(ANN), await world.terminal(BO, queuing=True)
        await ann.call(FUSED)
        await settle()
        asking = asyncio.create_task(bo.current_call.request_floor())
        await settle()
        (call,) = (await api.get("/calls")).json()
        assert (call["talker"], call["waiting"]) == (ANN, [BO])
        await ann.current_call.release_floor()
        await asking


async def test_an_operator_sees_its_own_groups_and_keeps_its_desk(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        duty = await operator(world, "duty", "dispatcher", groups=[LOCAL, OTHER])
        desk = (await duty.get("/session")).json()["dispatcher"]
        await (await world.terminal(ANN)).call(FUSED)
        assert await numbers(duty, "/groups") == [LOCAL, OTHER]
        assert await numbers(duty, number=[ANN, RADIO, OUTSIDER]) == [ANN]
        assert await numbers(duty, group=FUSED) == (await duty.get("/calls")).json() == []
        for path in (f"/subscribers/{RADIO}", f"/groups/{FUSED}"):
            assert (await duty.get(path)).status_code == 404
        for reply in (await put(duty, ANN), await load(duty, ""), await duty.get("/roster")):
            assert reply.status_code == 403
        assert (await api.delete(f"/subscribers/{desk}")).status_code == 409
        report = (await load(api, f"number,kind\n{LOCAL},group", mode="replace")).json()
        assert [(w["kind"], w["numbers"]) for w in report["warnings"]] == [("desk_kept", [desk])]
        assert (set(stored(world)), stored(world)[desk].groups) == ({LOCAL, desk}, (LOCAL,))


async def test_edits_reach_terminals_and_radios_while_they_run(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        assert (await put(api, NEW_GROUP, name="抢险")).status_code == 201
        fields = {"kind": "terminal", "password": PASSWORD, "groups": [NEW_GROUP]}
        assert (await put(api, NEW, **fields)).status_code == 201
        await api.post(f"/groups/{NEW_GROUP}/members", json={"add": [ANN, RADIO]})
        await asyncio.sleep(2)
        new, ann = await world.terminal(NEW), await world.terminal(ANN)
        call = await new.call(NEW_GROUP)
        await settle()
        assert ann.current_call.talker == world.radio().current_call.talker == NEW

        await api.post(f"/groups/{NEW_GROUP}/members", json={"remove": [ANN]})
        await asyncio.sleep(1.5)
        assert (ann.current_call, new.current_call) == (None, call)
        assert (await api.delete(f"/groups/{NEW_GROUP}")).status_code == 204
        await asyncio.sleep(1.5)
        assert (new.current_call, stored(world)[RADIO].groups) == (None, (FUSED,))
        assert (await api.delete(f"/subscribers/{NEW}")).status_code == 204
        await asyncio.sleep(2.5)
        assert NEW not in world.center.registrations

        audit = await api.get("/records", params={"kind": "action"})
        assert [each["action"] for each in audit.json()][::-1] == [
            *("edit-group", "edit-user", "edit-members", "edit-members"),
            *("delete-group", "delete-user"),
        ]
        assert PASSWORD not in audit.text


async def test_a_permission_is_taken_away_at_once(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ann, _ = await world.registered(ANN, BO)
        await put(api, ANN, permissions=["message", "locate"])
        await asyncio.sleep(1.5)
        assert (await ann.dial(LOCAL)).status == 403
        assert (await api.get(f"/subscribers/{ANN}")).json()["permissions"] == ["message", "locate"]


async def test_what_an_edit_leaves_out_stays(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        await api.post(f"/subscribers/{CY}/stun")
        await api.post("/regroups", json={"subscribers": [CY], "groups": [{"number": NEW_GROUP}]})
        before = stored(world)[CY]
        assert (await put(api, CY, name="'=1")).status_code == 204
        assert stored(world)[CY].name == "'=1"
        await put(api, CY, name="Cy")
        assert stored(world)[CY] == before
        assert (await put(api, NEW_GROUP, name="x")).status_code == 409

        await put(api, CY, key=KEY.hex())
        await put(api, SECURE, password="new")
        await put(api, ANN, password=None)
        secrets = [(stored(world)[n].password, stored(world)[n].key) for n in (CY, SECURE, ANN)]
        assert secrets == [(None, KEY), ("new", None), (None, None)]
        await api.delete(f"/subscribers/{CY}")
        assert NEW_GROUP not in stored(world)


async def test_twins_stay_in_pairs(tmp_path):
    async with World(tmp_path) as world, world.api() as api:

        def twins():
            return [stored(world)[number].twin for number in (ANN, RADIO, RADIO_2)]

        await put(api, ANN, twin=RADIO)
        assert twins() == [RADIO, ANN, None]
        assert "already the twin" in (await put(api, BO, twin=RADIO)).text
        assert (await put(api, RADIO, kind="terminal")).status_code == 422
        await put(api, ANN, twin=RADIO_2)
        assert twins() == [RADIO_2, None, ANN]
        await api.delete(f"/subscribers/{ANN}")
        assert stored(world)[RADIO_2].twin is None


async def test_an_edit_is_judged_as_a_row_is(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        before = stored(world)
        for number, fields, words in [
            (NEW, {}, "kind: is empty"),
            ("361101", {"kind": "radio"}, "does not fit"),
            ("36170100", {"kind": "radio"}, "number '36170100'"),
            (ANN, {"kind": "group"}, "does not fit"),
            (ANN, {"groups": [NEW_GROUP]}, f"groups: group '{NEW_GROUP}' does not exist"),
            (ANN, {"groups": [FUSED, FUSED]}, "listed twice"),
            (ANN, {"groups": [FUSED], "not_standby": [LOCAL]}, "not in groups"),
            (ANN, {"name": "x" * 65}, "over 64"),
            (ANN, {"name": "x\0"}, "NUL"),
            (ANN, {"password": "hunter2 "}, "ends with a space"),
            (ANN, {"password": "hunter2", "key": KEY.hex()}, "only one of the two"),
            (ANN, {"state": "active"}, "extra_forbidden"),
            (RADIO, {"groups": [LOCAL]}, "eToC-only"),
            (FUSED, {"home": "etoc"}, f"{RADIO} is one"),
        ]:
            reply = await put(api, number, **fields)
            assert (reply.status_code, words in reply.text) == (422, True), reply.text
            assert "hunter2" not in reply.text
        members = f"/groups/{LOCAL}/members"
        assert (await api.post(members, json={"add": [OUTSIDER, RADIO]})).status_code == 422
        assert (await api.post(members, json={"add": [OUTSIDER, NEW]})).status_code == 404
        assert (await api.put(f"/subscribers/{ANN}?create=true", json={})).status_code == 409
        assert (await api.delete(f"/subscribers/{FUSED}")).status_code == 404
        assert stored(world) == before


async def test_a_merge_is_previewed_and_then_applied(tmp_path):
    text = f"号码,类型,密码,通话组\n{ANN},终端,,{OTHER}\n{BO},终端,hunter2,\n{NEW},终端,,{FUSED}\n"
    async with World(tmp_path) as world, world.api() as api:
        before = stored(world)
        preview = await load(api, text, preview=True)
        report = preview.json()
        assert [report[each]["count"] for each in ("added", "changed", "removed")] == [1, 2, 0]
        ann, bo = (row["fields"] for row in report["changed"]["rows"])
        assert ann == [{"field": "groups", "old": f"{FUSED} {LOCAL} {OTHER}", "new": OTHER}]
        assert bo[-1] == {"field": "password", "old": None, "new": None}
        assert [(w["kind"], w["numbers"]) for w in report["warnings"]] == [("no_secret", [NEW])]
        assert ("hunter2" in preview.text, stored(world)) == (False, before)

        assert (await load(api, text)).json() == report | {"applied": True}
        await asyncio.sleep(1.5)
        ann = world.kits["center"].directory.subscribers[ANN]
        assert (ann.name, ann.password, ann.groups) == ("张三", PASSWORD, (OTHER,))


async def test_a_refused_file_changes_nothing(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        before, good = stored(world), f"number,kind,groups,home\n{NEW},radio,,\n"
        for row, mode, words in [
            (f"{ANN},terminal,{NEW_GROUP}", "merge", f"column groups: group '{NEW_GROUP}' does"),
            (f"{ANN},terminal,{FUSED}", "replace", f"column groups: group '{FUSED}' has no row"),
            (f"{FUSED},group,,etoc", "merge", "column home: 'etoc'"),
        ]:
            reply = await load(api, good + row, mode=mode)
            assert reply.status_code == 422
            assert reply.json()["detail"].startswith(f"row 3, {words}")
        assert (await api.post("/roster", content=bytes((32 << 20) + 1))).status_code == 413
        assert stored(world) == before


async def test_an_export_replaces_the_directory_with_itself(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        before = stored(world)
        for form in ("csv", "xlsx"):
            file = (await api.get("/roster", params={"format": form, "language": "zh"})).content
            assert PASSWORD.encode() not in file
            assert (await api.post("/roster?mode=replace", content=file)).json()["rows"] == 14
            assert stored(world) == before


async def test_a_long_roster_is_applied_in_turns_and_no_member_lacks_its_group(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(store_module, "_APPLIED_PER_TURN", 1)
    async with World(tmp_path) as world, world.api() as api:
        directory, sound = world.kits["switch"].directory, []

        def look(*_):
            users = directory.subscribers.values()
            sound.append(all(group in directory.groups for user in users for group in user.groups))

        directory.watch(look)
        text = f"number,kind,groups\n{ANN},terminal,{NEW_GROUP}\n{NEW_GROUP},group,"
        await load(api, text, mode="replace")
        assert sound == [True] * 15
