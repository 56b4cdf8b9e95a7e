"""GA/T 1366 7.2: programming a simulated radio through the switch's API."""

import asyncio
import tomllib
from pathlib import Path

import pytest

from epdt.net.timer import now
from epdt.store.directory import State
from epdt.wire.causes import Cause
from epdt.wire.otap import messages
from epdt.wire.otap.messages import Configure, Configured, Notice, Report, ResultQuery
from epdt.wire.otap.queries import Failed
from epdt.wire.otap.values import Parameter
from soft_terminal._site import codeplug
from soft_terminal._site.codeplug import Codeplug, Reaction
from tests.support.data_world import DataWorld
from tests.support.operators import client_of, operator
from tests.support.world import FUSED, OTHER, RADIO, RADIO_2, SITE, World

SAMPLE = tomllib.loads((Path(__file__).parents[2] / "config/radio-profile.toml").read_text("utf-8"))
HOME = {"home": {"nzi": 33, "np": 328}}
PLAIN = {"encrypted": False, "emergency": False, "priority": "low"}


def post(world, action, body=None, number=RADIO):
    return world.api().post(f"/subscribers/{number}/otap/{action}", json=body)


async def configure(world, **profile):
    reply = await post(world, "configure", profile)
    assert reply.status_code == 200, reply.text
    return reply.json()


async def query(world, *parameters, number=RADIO, **search):
    reply = await post(world, "query", {"parameters": parameters, **search}, number)
    assert reply.status_code == 200, reply.text
    return reply.json()


async def held(world, parameter, *keys, **search):
    entries = (await query(world, parameter, **search))["parameters"][parameter]
    return [tuple(map(entry.get, keys)) for entry in entries]


def on_the_air(world):
    requests = {it.call_id: it for it in reversed(world.trunk(peer=SITE)) if it.body[:2] == b"\2\2"}
    return [messages.read(it.body) for it in reversed(requests.values())]


def crowd(size):
    return [
        {"number": f"361{20 + n // 500}{200 + n % 500}", "name": f"队员{n}"} for n in range(size)
    ]


def radio_that(monkeypatch, react):
    """`react` is given each message and the true answers, and returns what is sent."""
    handle = Codeplug.handle

    def changed(self, data):
        answers = react(messages.read(data), list(map(messages.read, handle(self, data).answers)))
        return Reaction([it if isinstance(it, bytes) else messages.write(it) for it in answers])

    monkeypatch.setattr(Codeplug, "handle", changed)


async def test_a_radio_keeps_what_it_is_told_and_a_query_shows_it():
    async with DataWorld() as world:
        done = await configure(world, **SAMPLE)
        start, request, reply, end = on_the_air(world)
        assert (start, type(request), end) == (Notice(False, "正在更新"), Configure, Notice(True))
        assert (reply.result, [str(reply.hash)]) == (0, done["hashes"])

        found = (await post(world, "query")).json()
        group = {"attribute": "participant", "broadcast": False, "ovcm": False, "index": 1}
        assert found["parameters"] == {
            "groups": [{"number": FUSED, "name": "全省应急"} | PLAIN | group],
            "contacts": [PLAIN | {"number": "361100", "name": "调度", "priority": "high"}],
            "lines": [PLAIN | {"number": "01012345", "name": "值班室", "pabx": False}],
            "control_channels": [{"channel": 241}, {"channel": 245}],
            **{name: SAMPLE[name] for name in ("texts", "statuses", "emergency_button")},
            **{name: SAMPLE[name] for name in ("home", "system_code")},
        }
        assert (found["hashes"], found["failed"]) == (done["hashes"], {})
        await configure(world, **SAMPLE)
        assert (await query(world))["parameters"] == found["parameters"]

        blank = await query(world, "groups", "home", number=RADIO_2)
        assert (blank["parameters"], blank["failed"]) == ({"groups": []}, {"home": "read_error"})
        await post(world, "configure", found["parameters"] | {"coding": "gb2312"}, RADIO_2)
        assert (await query(world, number=RADIO_2))["parameters"] == found["parameters"]

        for hashed, result in ((done["hashes"][0], "ok"), ("0000abcd", "no_matching_result")):
            assert (await post(world, "result", {"hash": hashed})).json()["result"] == result


async def test_entries_are_changed_deleted_replaced_and_looked_up():
    async with DataWorld() as world:
        await configure(world, **SAMPLE)
        await configure(
            world,
            groups=[{"number": FUSED, "name": "新"}, {"number": int(OTHER)}],
            texts=[{"index": 0, "text": "收到"}],
            control_channels=[{"channel": 241, "delete": True}],
            replace=["lines"],
            emergency_button={"siren": True},
        )
        both = [(FUSED, "新", 1), (OTHER, OTHER, None)]
        assert await held(world, "groups", "number", "name", "index") == both
        assert await held(world, "texts", "text") == [("收到",)]
        assert await held(world, "control_channels", "channel") == [(245,)]
        assert await held(world, "lines") == []
        button = (await query(world, "emergency_button"))["parameters"]["emergency_button"]
        assert button == {"voice": False, "status": False, "siren": True}

        for search in ({"id": OTHER}, {"name": OTHER}, {"span": [2, 9]}):
            assert await held(world, "groups", "number", **search) == [(OTHER,)]
        for search, why in (
            ({"id": "36179902"}, "no_such_id"),
            ({"name": "旧"}, "no_matching_text"),
            ({"span": [3, 9]}, "out_of_range"),
        ):
            assert (await query(world, "groups", **search))["failed"] == {"groups": why}


async def test_a_long_list_goes_in_several_requests_and_comes_back_in_parts():
    async with DataWorld(site={"carriers": [241]}) as world:
        contacts = crowd(450)
        done = await configure(world, contacts=contacts)
        assert len(done["hashes"]) == 7
        wanted = [(it["number"], it["name"]) for it in contacts]
        assert await held(world, "contacts", "number", "name") == wanted
        assert max(it.parts for it in on_the_air(world) if isinstance(it, Report)) == 4

        late = await post(world, "configure", {"contacts": crowd(1000), "seconds": 30})
        assert late.status_code == 504
        assert "has not finished in 30 s; it has confirmed 8 of 15 requests" in late.text


async def test_a_full_radio_says_so_and_keeps_the_requests_that_it_confirmed(monkeypatch):
    monkeypatch.setattr(codeplug, "CAPACITY", 100)
    async with DataWorld() as world:
        reply = await post(world, "configure", {"contacts": crowd(200)})
        assert (reply.status_code, reply.json()["cause"]) == (409, Cause.UPDATE_FAILED)
        assert "refused default_contacts: write_error; it has confirmed 1 of 3" in reply.text
        assert 0 < len(await held(world, "contacts")) < 100
        assert on_the_air(world).count(Notice(True)) == 2


async def test_every_result_and_reason_of_tables_12_and_49_is_named(monkeypatch):
    def refuse(message, answers):
        if isinstance(message, Configure):
            return [Configured(code, 1)]
        return [Report(1, 1, (Failed(Parameter.HOME, code),))] * len(answers)

    radio_that(monkeypatch, refuse)
    common = {1: "wrong_version", 3: "unsupported_type", 4: "out_of_range", 99: "reserved_99"}
    results = common | {2: "write_error", 5: "no_matching_result"}
    reasons = common | {2: "read_error", 5: "no_such_id", 6: "no_matching_text", 7: "too_much_data"}
    async with DataWorld() as world:
        for code in results:
            assert f"refused home: {results[code]}" in (await post(world, "configure", HOME)).text
        for code in reasons:
            assert (await query(world, "home"))["failed"] == {"home": reasons[code]}


async def test_a_lost_reply_is_asked_for_and_a_silent_radio_times_out(monkeypatch):
    answering = [ResultQuery]
    radio_that(monkeypatch, lambda it, answers: answers if type(it) in answering else [b"noise"])
    async with DataWorld() as world:
        began = now()
        configuring = asyncio.create_task(configure(world, **HOME))
        await asyncio.sleep(1)
        assert "being programmed already" in (await post(world, "query")).text
        assert (await configuring)["parameters"] == ["home"]
        assert now() - began == pytest.approx(15, abs=0.1)
        answering.clear()
        for action, body in (("configure", HOME), ("query", None), ("result", {"hash": "0" * 8})):
            reply = await post(world, action, body)
            assert (reply.status_code, "not answered in 15 s" in reply.text) == (504, True)
        assert world.metric("switch", "epdt_dropped_total", reason="malformed_otap") > 0


async def test_an_exchange_that_the_switchs_stop_cuts_short_waits_for_nothing(monkeypatch):
    radio_that(monkeypatch, lambda message, answers: [])
    async with DataWorld() as world:
        asking = asyncio.create_task(post(world, "query"))
        await asyncio.sleep(1)
        world.wire.drop = lambda datagram: True
        asking.cancel()
        assert (await asyncio.wait([asking], timeout=0.01))[0]


async def test_parts_may_come_in_any_order_and_a_radio_may_have_no_queries(monkeypatch):
    answer = [reversed]
    radio_that(monkeypatch, lambda message, answers: answer[0](answers))
    async with DataWorld() as world:
        await configure(world, contacts=crowd(150))
        assert await held(world, "contacts", "name") == [(it["name"],) for it in crowd(150)]
        answer[0] = lambda answers: [Report(0, 0, ())] * len(answers)
        assert "does not support queries" in (await post(world, "query")).text


async def test_a_radio_restarts_if_told_to_and_a_stunned_one_is_not_programmed():
    async with DataWorld() as world, world.events() as events:
        await configure(world, reboot=True, **HOME)
        await asyncio.sleep(2)
        assert [it["registered"] for it in events if it["event"] == "registration"] == [False, True]
        assert (await query(world, "home"))["parameters"] == HOME
        world.change(RADIO, state=State.STUNNED)
        world.site.power(world.radio(RADIO_2), False)
        await asyncio.sleep(1)
        assert (await post(world, "configure", HOME)).status_code == 403
        assert "is not registered" in (await post(world, "query", number=RADIO_2)).text


async def test_a_bad_profile_or_search_is_refused_before_anything_is_sent():
    async with DataWorld() as world:
        for action, body, why in (
            ("configure", {}, "nothing in it to configure"),
            ("configure", {"group": []}, "Extra inputs"),
            ("configure", {"groups": [{"number": RADIO}]}, "is a user, not a group"),
            ("configure", {"contacts": [{"number": "01012345"}]}, "belongs under `lines`"),
            ("configure", {"contacts": crowd(1) * 2}, f"has number {RADIO} twice"),
            ("configure", {"texts": [{"index": 1}]}, "needs a text"),
            ("configure", {"texts": [{"index": 1, "text": "a\0"}]}, "control character"),
            ("configure", {"statuses": [{"code": 128, "text": "a"}]}, "equal to 127"),
            ("configure", HOME | {"notice": "😀", "coding": "gb2312"}, "gb2312 has no"),
            ("configure", HOME | {"seconds": 29}, "equal to 30"),
            ("query", {"id": "1"}, "pick from a list"),
            ("query", {"parameters": ["texts"], "name": "a"}, "cannot be searched by name"),
            ("query", {"parameters": ["lines"], "id": "1a"}, "not decimal"),
            ("query", {"parameters": ["lines"], "name": "长" * 32}, "64 is not from 0 to 63"),
            ("result", {"hash": "x"}, "is not like"),
            ("result", {"hash": "00000000-19990101T000000"}, "is not like"),
        ):
            reply = await post(world, action, body)
            assert (reply.status_code, why in reply.text) == (422, True), reply.text
        assert on_the_air(world) == []


async def test_only_an_administrator_programs_and_the_audit_has_none_of_the_content(tmp_path):
    async with World(tmp_path) as world:
        duty = await operator(world, "duty", "dispatcher", groups=[FUSED])
        chief = await operator(world, "chief", "admin")
        for action, body in (("configure", SAMPLE), ("query", {}), ("result", {"hash": "0" * 8})):
            path = f"/subscribers/{RADIO}/otap/{action}"
            assert (await duty.post(path, json=body)).status_code == 403
            assert (await chief.post(path, json=body)).status_code == 200
        assert (await duty.get("/data/7")).status_code == 403
        await asyncio.sleep(1.1)
        records = (await client_of(world).get("/records", params={"kind": "action"})).json()
        done = [(it["action"], it["operator"]) for it in records if it["target"] == RADIO]
        assert sorted(done) == [(f"otap_{it}", "chief") for it in ("configure", "query", "result")]
        assert sum(it["action"] == "refused" for it in records) == 4
        kept = repr((records, world.logs.entries))
        assert not any(secret in kept for secret in ("01012345", "值班室", "已到达现场"))


@pytest.mark.parametrize(
    ("asked", "answer"),
    [
        ("08 02 cd0005 10a900 ff0003 40", "01 01 00 00"),  # version 1
        ("00 03 cd0005 10a900 7f0002 ff0003 40", "01 03 02 00"),  # a manufacturer's type
        ("00 02 cd0005 10e4e0 ff0003 40", "01 04 01 00"),  # NP 807
        ("00 02 cc0006 41000000 ff0003 40", "01 04 01 00"),  # an empty quick text
        ("0a 01 cd", "03 01 01 01 8d 81"),  # version 1
        ("02 03 cd 55 cf", "03 01 01 02 8d 82 55 83"),  # it stops at a type that it does not know
        ("02 01 9e", "03 01 01 01 9e 9e 83"),
    ],
)
def test_a_radio_answers_what_the_switch_never_sends_and_stores_none_of_it(asked, answer):
    def said(text):
        (data,) = radio.handle(bytes.fromhex(f"0202 0000 08 07 {text}")).answers
        return data[6:]

    radio = Codeplug()
    assert said(asked) == bytes.fromhex(answer)
    assert said("02 01 cd") == bytes.fromhex("03 01 01 01 8d 82")
