"""Dynamic regrouping (6 e, 7.8, 9.1.5.4)."""

import asyncio
from dataclasses import replace
from xml.etree.ElementTree import fromstring

import pytest

from epdt.store.directory import Group, Home, Permission
from epdt.wire import psip
from epdt.wire.numbers import Number
from pdt_switch import regrouping
from soft_terminal import Cause
from tests.support.ue import Ue, outcome, ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    OTHER,
    OUTSIDER,
    RADIO,
    RADIO_2,
    SITE,
    SWITCH,
    World,
    roster,
)

NEW, NEWER, NEW_LOCAL = "36179950", "36179951", "36170950"
XML = 'application/pttGrpInfoUpd+xml;charset="UTF-8"'


def add(number, name=""):
    return {"number": number, "name": name}


def delete(number):
    return {"number": number, "operation": "delete"}


def modify(number, name):
    return {"number": number, "operation": "modify", "name": name}


async def post(api, subscribers, *groups, overwrite=False, **params):
    order = {"subscribers": subscribers, "groups": groups, "overwrite": overwrite}
    return await api.post("/regroups", json=order, params=params)


async def regroup(*order, **options):
    response = await post(*order, **options)
    assert response.status_code == 201, response.text
    return response.json()


async def later(api, order):
    return (await api.get(f"/regroups/{order['id']}")).json()


def results(order):
    rows = order["results"]
    return [(row["subscriber"], row["group"], row["outcome"], row["cause"]) for row in rows]


def pages(ue):
    return [each for each in ue.received("MESSAGE") if ptt(each)["service"] == "pttGrpInfoUpd"]


def changes(*messages):
    rows = (row for each in messages for row in fromstring(each.body).iterfind("GrpInfo"))
    return [tuple(map(row.findtext, ("GDN", "GroupName", "OprMode"))) for row in rows]


def answers_with(ue, body="", status=200):
    lines = ("Ptt-Extension: pttGrpInfoUpd;", "Content-Type: application/ pttGrpInfoUpd +xml")

    def reply(request, _):
        send, size = ue.send, f"Length: {len(body.encode())}"
        ue.send = lambda head: send(head.replace("Length: 0", size) + body)
        Ue.reply(ue, request, status, *lines)
        ue.send = send

    ue.reply = reply


def dynamic_groups(world, number):
    return world.kits["switch"].directory.subscribers[number].dynamic_groups


async def test_a_regroup_follows_figure_17(tmp_path):
    async with World(tmp_path) as world, world.api() as api, world.events() as events:
        ann, bo = await world.registered(ANN, BO)
        answer = f'<RsltList Num="1"><Rslt><GDN>{NEW}</GDN><Cause>0</Cause></Rslt></RsltList>'
        answers_with(ann, answer)
        order = await regroup(api, [ANN], add(NEW, "专案"), dispatcher=DISPATCHER)
        assert (order["pending"], results(order)) == ([], [(ANN, NEW, "done", 0)])
        (message,) = ann.received("MESSAGE")
        assert (message.sender.uri.user, message.to.uri.user) == (ANN, ANN)
        assert ptt(message) == {"service": "pttGrpInfoUpd", "UpdType": "1"}
        assert message.get("Content-Type") == XML
        assert message.body.decode() == (
            '<?xml version="1.0" encoding="UTF-8"?>\n<GrpInfoList Num="1">'
            "<currentpage>1</currentpage><totalpage>1</totalpage>"
            f"<GrpInfo><GDN>{NEW}</GDN><GroupName>专案</GroupName><OprMode>1</OprMode></GrpInfo>"
            "</GrpInfoList>"
        )
        asked, answered = (each for each in world.trunk() if each.cseq.method == "MESSAGE")
        assert (asked.uri.user, ptt(asked)) == (psip.address(Number(ANN)), ptt(message))
        assert (asked.body, answered.status, answered.body) == (message.body, 200, answer.encode())
        await asyncio.sleep(2)
        assert (len(ann.received("MESSAGE")), bo.received("MESSAGE")) == (1, [])
        (event,) = (each for each in events if each["event"] == "regroup")
        assert (event["id"], event["number"], event["causes"]) == (order["id"], ANN, {NEW: 0})
        (record,) = (await api.get("/records", params={"kind": "action"})).json()
        assert (record["action"], record["source"]) == ("regroup", DISPATCHER)
        assert (record["target"], record["regroup"]) == (NEW, order["id"])


async def test_a_terminal_cannot_regroup():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        response = await ann.request("MESSAGE", BO, "Ptt-Extension: pttGrpInfoUpd;UpdType=0")
        assert outcome(response) == (501, Cause.SERVICE_NOT_SUPPORTED)
        assert not pages(bo)


async def test_terminals_and_radios_add_rename_and_delete_a_group(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ann, radio = await world.terminal(ANN), world.radio()
        awkward = 'a;b <c> &amp; "d" “Llist”\r\ne'
        for change, name in ((add(NEW, "一"), "一"), (modify(NEW, awkward), awkward)):
            order = await regroup(api, [ANN, RADIO], change)
            assert results(order) == [(RADIO, NEW, "done", 0), (ANN, NEW, "done", 0)]
            assert ann.groups[NEW] == radio.groups[NEW] == name
        asked, answered, *_ = (m for m in world.trunk(peer=SITE) if m.cseq.method == "MESSAGE")
        assert changes(asked) == [(NEW, "一", "1")]
        assert fromstring(answered.body).findtext(f"Rslt[GDN='{NEW}']/Cause") == "0"
        order = await regroup(api, [ANN, RADIO], delete(NEW))
        assert results(order) == [(RADIO, NEW, "done", 0), (ANN, NEW, "done", 0)]
        await asyncio.sleep(1.5)
        directories = (kit.directory for kit in world.kits.values())
        assert not any(NEW in each.groups for each in (ann, radio, *directories))


async def test_the_new_group_can_be_dialled_at_once(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ann, outsider = await world.registered(ANN, OUTSIDER)
        await regroup(api, [OUTSIDER, RADIO], add(NEW))
        assert (await outsider.dial(NEW)).status == 200
        assert world.radio().current_call.group == NEW
        assert world.radio(RADIO_2).current_call is None
        assert outcome(await ann.dial(NEW)) == (403, Cause.CALLER_NOT_PERMITTED)
        await regroup(api, [ANN], add(NEW))
        assert (await ann.dial(NEW, floor=False)).status == 200
        await regroup(api, [OUTSIDER], delete(NEW))
        await settle()
        assert len(outsider.received("BYE")) == 1
        assert outcome(await outsider.dial(NEW)) == (403, Cause.CALLER_NOT_PERMITTED)


@pytest.mark.parametrize(
    "filler",
    ["", "警" * 62, "&" * 62, "\r" * 61 + "x", "🚒" * 62],
    ids=["short", "chinese", "escaped", "returns", "astral"],
)
async def test_a_long_list_is_paged_under_1300_bytes(tmp_path, filler):
    groups = {f"361799{n}": f"{n}{filler}" for n in range(10, 50)}
    async with World(tmp_path) as world, world.api() as api:
        (ann,), bo = await world.registered(ANN), await world.terminal(BO)
        order = await regroup(api, [ANN, BO], *map(add, groups, groups.values()))
        assert results(order) == [(user, g, "done", 0) for user in (ANN, BO) for g in groups]
        assert changes(*pages(ann)) == [(*group, "1") for group in groups.items()]
        assert bo.groups == groups
        roots = [fromstring(page.body) for page in pages(ann)]
        for number, root in enumerate(roots, 1):
            counts = (root.findtext("currentpage"), root.findtext("totalpage"), root.get("Num"))
            assert tuple(map(int, counts)) == (number, len(roots), len(root.findall("GrpInfo")))
        assert max(len(datagram.data) for datagram in world.wire.sent) < 1300


async def test_the_standards_own_spelling_gives_a_result_for_each_group(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ann, _ = await world.registered(ANN, BO)
        rows = (
            f"<Rslt>  \r\n<GDN>4600309{group}</ GDN >  \r\n<Cause>{cause}</Cause >\r\n</Rslt>\r\n"
            for group, cause in ((NEW, 0), (NEWER, 1), (OTHER, 0x32))
        )
        head = '<?xml version="1.0" encoding="UTF-8"?> \r\n<RsltList Num=“3“>\r\n'
        answers_with(ann, f"{head}{''.join(rows)}</RsltLlist>\r\n")
        groups = (NEW, NEWER, OTHER, NEW_LOCAL)
        order = await regroup(api, [ANN, BO, CY], *map(add, groups))
        assert results(order) == [
            (ANN, NEW, "done", 0),
            (ANN, NEWER, "failed", 1),
            (ANN, OTHER, "done", Cause.GROUP_TO_ADD_EXISTS),
            (ANN, NEW_LOCAL, "failed", Cause.UPDATE_FAILED),
            *((BO, group, "done", 0) for group in groups),
            *((CY, group, "pending", None) for group in groups),
        ]
        assert order["pending"] == [CY]


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ('<!DOCTYPE r [<!ENTITY a "0">]><RsltList>&a;</RsltList>', 200, Cause.UPDATE_FAILED),
        ("<RsltList><Rslt>", 200, Cause.UPDATE_FAILED),
        (f"<RsltList>{' ' * 9000}</RsltList>", 200, Cause.SEMANTIC_ERROR),
        ("", 415, Cause.UNSUPPORTED_MEDIA),
    ],
    ids=["entities", "cut-short", "too-long", "refused"],
)
async def test_a_bad_answer_or_a_refusal_fails_that_terminal_alone(tmp_path, body, status, cause):
    async with World(tmp_path) as world, world.api() as api:
        ann, _ = await world.registered(ANN, BO)
        answers_with(ann, body, status)
        order = await regroup(api, [ANN, BO], add(NEW))
        assert results(order) == [(ANN, NEW, "failed", cause), (BO, NEW, "done", 0)]
        counted = world.metric("switch", "epdt_dropped_total", reason="malformed_xml")
        assert counted == (cause is Cause.UPDATE_FAILED)
        await asyncio.sleep(20)
        assert len(pages(ann)) == 1


async def test_a_softphone_is_regrouped_without_being_told(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        phone = world.ue(ANN)
        await phone.register(params=None)
        order = await regroup(api, [ANN], add(NEW))
        assert results(order) == [(ANN, NEW, "failed", Cause.SERVICE_NOT_SUPPORTED)]
        assert (pages(phone), dynamic_groups(world, ANN)) == ([], (NEW,))


async def test_overwrite_sends_the_whole_list_and_drops_other_dynamic_groups(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        (ann,), bo = await world.registered(ANN), await world.terminal(BO)
        await regroup(api, [ANN, BO, RADIO], add(NEW))
        many = [f"361799{n}" for n in range(10, 30)]
        await regroup(api, [ANN, BO, RADIO], *map(add, many), overwrite=True)
        _, *overwriting = pages(ann)
        assert [ptt(page)["UpdType"] for page in overwriting] == ["0"] * 4
        whole = [FUSED, LOCAL, OTHER, *many]
        assert [number for number, *_ in changes(*overwriting)] == list(bo.groups) == whole
        assert list(world.radio().groups) == [FUSED, *many]
        assert NEW not in world.kits["switch"].directory.groups
        await regroup(api, [RADIO], overwrite=True)
        assert (list(world.radio().groups), dynamic_groups(world, RADIO)) == ([FUSED], ())


async def test_overwrite_names_a_group_from_a_roster_loaded_just_before(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        world.entries.append(Group(Number(NEWER), Home.PDT, "刚到"))
        world.change(ANN, groups=(Number(NEWER),))
        await regroup(api, [ANN], overwrite=True)
        assert changes(*pages(ann)) == [(NEWER, "刚到", "1")]


async def test_orders_wait_for_those_offline_across_a_restart_of_the_switch(tmp_path):
    async with World(tmp_path) as world:
        world.site.power(world.radio(), on=False)
        await settle()
        async with world.api() as api:
            first = await regroup(api, [ANN, RADIO], add(NEW, "一"))
            second = await regroup(api, [ANN, RADIO], modify(NEW, "二"))
        assert first["pending"] == second["pending"] == [RADIO, ANN]
        world.crash("switch")
        await asyncio.sleep(10)
        (ann,) = await world.registered(ANN)
        world.start_switch()
        await asyncio.sleep(10)
        assert changes(*pages(ann)) == [(NEW, "一", "1"), (NEW, "二", "3")]
        world.site.power(world.radio(), on=True)
        await asyncio.sleep(1)
        assert world.radio().groups[NEW] == "二"
        async with world.api() as api:
            for order in (first, second):
                done = [(RADIO, NEW, "done", 0), (ANN, NEW, "done", 0)]
                assert results(await later(api, order)) == done
        world.crash("switch")
        world.start_switch()
        await asyncio.sleep(10)
        assert len(pages(ann)) == 2
        await ann.register(expires=0)  # or it would fall silent in the midst of the leak check


async def test_an_order_waits_for_the_trunk(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ann = await world.terminal(ANN)
        world.wire.cut(CENTER, SWITCH)
        order = await regroup(api, [ANN], add(NEW))
        assert order["pending"] == [ANN]
        await asyncio.sleep(30)
        world.wire.mend()
        await asyncio.sleep(10)
        assert (results(await later(api, order)), list(ann.groups)) == (
            [(ANN, NEW, "done", 0)],
            [NEW],
        )


async def test_a_stunned_terminal_is_told_once_it_is_revived(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        await api.post(f"/subscribers/{ANN}/stun")
        order = await regroup(api, [ANN], add(NEW))
        assert (order["pending"], pages(ann)) == ([ANN], [])
        await api.post(f"/subscribers/{ANN}/revive")
        await asyncio.sleep(2)
        assert results(await later(api, order)) == [(ANN, NEW, "done", 0)]


@pytest.mark.parametrize("seconds", [40, 55], ids=["during-the-last-try", "after-it"])
async def test_a_silent_terminal_is_tried_four_times_and_when_it_returns(tmp_path, seconds):
    async with World(tmp_path) as world, world.api() as api:
        (silent,) = await world.registered(ANN)
        silent.reply = lambda *_: None
        order = await regroup(api, [ANN], add(NEW))
        await asyncio.sleep(seconds)
        assert len(pages(silent)) == 4
        (ann,) = await world.registered(ANN)
        await asyncio.sleep(10)
        assert len(pages(ann)) == 1
        assert results(await later(api, order)) == [(ANN, NEW, "done", 0)]


async def test_overwrite_replaces_the_orders_that_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(regrouping, "MAX_UNANSWERED", 2)
    async with World(tmp_path) as world, world.api() as api:
        old = [await regroup(api, [ANN], add(group)) for group in (NEW, NEW_LOCAL)]
        full = await post(api, [ANN], add(NEWER))
        assert (full.status_code, full.json()["cause"]) == (409, Cause.NO_RESOURCES)
        await regroup(api, [ANN], add(NEWER), overwrite=True)
        assert results(await later(api, old[0])) == [(ANN, NEW, "dropped", None)]
        (ann,) = await world.registered(ANN)
        await asyncio.sleep(1)
        assert [number for number, *_ in changes(*pages(ann))] == [FUSED, LOCAL, OTHER, NEWER]


async def test_overwrites_do_not_pile_up_behind_a_silent_terminal(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        ann.reply = lambda *_: None
        orders = [await regroup(api, [ANN], overwrite=True) for _ in range(4)]
        assert [(await later(api, order))["pending"] for order in orders] == [[ANN], [], [], [ANN]]


async def test_a_removed_users_orders_are_dropped(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        order = await regroup(api, [ANN], add(NEW))
        world.change(ANN)
        await asyncio.sleep(1.5)
        assert results(await later(api, order)) == [(ANN, NEW, "dropped", None)]
        assert NEW not in world.kits["switch"].directory.groups


async def test_a_new_roster_keeps_dynamic_groups(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ann = await world.terminal(ANN)
        await regroup(api, [ANN, RADIO], add(NEW, "专案"))
        world.change(RADIO, groups=(Number(OTHER),))
        await asyncio.sleep(1.5)
        assert world.radio().groups == {OTHER: "组1", NEW: "专案"}
        await world.radio().call(NEW)
        assert (await ann.incoming()).group == NEW


async def test_both_halves_of_a_dual_mode_terminal_are_regrouped(tmp_path):
    twins = {ANN: Number(RADIO), RADIO: Number(ANN)}
    entries = [replace(e, twin=twins[e.number]) if e.number in twins else e for e in roster()]
    async with World(tmp_path, entries=entries) as world, world.api() as api:
        ann = await world.terminal(ANN)
        await regroup(api, [RADIO], add(NEW), add(NEW_LOCAL))
        assert (list(ann.groups), list(world.radio().groups)) == ([NEW, NEW_LOCAL], [FUSED, NEW])
        await regroup(api, [RADIO], delete(NEW), delete(NEW_LOCAL))
        assert (list(ann.groups), list(world.radio().groups)) == ([], [FUSED])
        assert set(world.kits["switch"].directory.groups) == {FUSED, LOCAL, OTHER}


async def test_an_order_with_a_fault_changes_nothing(tmp_path):
    too_many = [add(f"361{team}9{n:02}") for team in (20, 21, 22) for n in range(85)]
    async with World(tmp_path) as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        for users, groups, expected in (
            ([ANN, "36170299"], [], (404, Cause.NO_SUCH_CALLEE)),
            ([ANN], [delete(NEWER)], (404, Cause.NO_SUCH_GROUP)),
            ([ANN], [delete(FUSED)], (409, Cause.UPDATE_FAILED)),
            ([ANN], [modify(FUSED, "x")], (409, Cause.UPDATE_FAILED)),
            ([ANN], [add(NEWER, "组1")], (409, Cause.GROUP_NAME_EXISTS)),
            ([ANN], [add(NEWER, "专案")], (409, Cause.GROUP_NAME_EXISTS)),
            ([ANN, RADIO], [add(NEW_LOCAL)], (409, Cause.INVALID_GROUP_MEMBER)),
            ([ANN], too_many, (409, Cause.TOO_MANY_GROUPS)),
        ):
            refused = await post(api, users, add(NEW, "专案"), *groups)
            assert (refused.status_code, refused.json().get("cause")) == expected
        for groups in ([], [add(BO)], [add("x")], [add(NEW)] * 2, [add(NEW, "x" * 65)]):
            assert (await post(api, [ANN], *groups)).status_code == 422
        assert (await post(api, [ANN], modify(NEW, ""))).status_code == 422
        assert (await post(api, [ANN], delete(NEW), overwrite=True)).status_code == 422
        assert (await api.get("/regroups/0123")).status_code == 404
        assert (pages(ann), dynamic_groups(world, ANN)) == ([], ())
        assert set(world.kits["switch"].directory.groups) == {FUSED, LOCAL, OTHER}


async def test_regrouping_needs_its_permission(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        world.change(DISPATCHER, denied=frozenset([Permission.REGROUP]))
        world.change(BO, granted=frozenset([Permission.REGROUP]))
        await asyncio.sleep(1.5)
        for actor in (DISPATCHER, ANN):
            refused = await post(api, [ANN], add(NEW), dispatcher=actor)
            assert (refused.status_code, refused.json()["cause"]) == (403, 0x0F)
        await regroup(api, [ANN], add(NEW), dispatcher=BO)
        records = (await api.get("/records", params={"kind": "action"})).json()
        audit = [(each["source"], each["result"]) for each in records]
        assert audit == [(BO, 200), (ANN, 403), (DISPATCHER, 403)]
