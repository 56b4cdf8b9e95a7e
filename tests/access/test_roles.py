"""What each role may do and see through the API."""

import asyncio
import re
from dataclasses import replace

from epdt.store.directory import Permission
from epdt.wire.numbers import Number
from pdt_switch.api import records
from tests.support.operators import client_of, events_of, log_in, operator
from tests.support.world import (
    ANN,
    BO,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    OTHER,
    OUTSIDER,
    RADIO,
    RADIO_2,
    World,
    roster,
)

DESK, PATCH = "361101", "36179950"
OWN = {"DELETE /api/session", "PUT /api/session/password", "POST /api/session/digest"}


def two_teams(folder):
    """Ann and one radio are in FUSED. Everyone else is in OTHER alone."""
    other = {"groups": (Number(OTHER),), "not_standby": frozenset()}
    keep = (FUSED, LOCAL, OTHER, ANN, RADIO, OUTSIDER, DISPATCHER)
    return World(folder, entries=[e if e.number in keep else replace(e, **other) for e in roster()])


async def acts(api):
    """Every route that is not a GET, with numbers that the operator sees."""
    paths = (await api.get("http://node/openapi.json")).json()["paths"]
    for path, methods in paths.items():
        for method in methods.keys() - {"get"}:
            if (name := f"{method.upper()} {path}") not in {*OWN, "POST /api/login"}:
                yield name, method, "http://node" + re.sub(r"{\w+}", RADIO, path)


async def test_a_monitor_can_do_nothing_at_any_node_and_nor_can_one_with_no_desk(tmp_path):
    async with World(tmp_path) as world:
        await operator(world, "monitor", "monitor", groups=[FUSED])
        await operator(world, "deskless", "dispatcher")
        tried = []
        for node in ("switch", "center", "site"):
            clients = [await log_in(world, name, node=node) for name in ("monitor", "deskless")]
            async for name, method, url in acts(clients[0]):
                tried.append(name)
                for client in clients:
                    assert (await client.request(method, url)).status_code == 403, name
        assert {"POST /api/messages", "POST /api/radios/{number}/talk"} < set(tried)
        await asyncio.sleep(1.1)
        audit = (await client_of(world).get("/records", params={"limit": 1000})).json()
        assert sum(r["action"] == "refused" and r["operator"] == "monitor" for r in audit) == len(
            tried
        )


async def test_a_dispatcher_acts_under_its_own_number_on_those_it_sees(tmp_path):
    async with two_teams(tmp_path) as world:
        duty = await operator(world, "duty", "dispatcher", groups=[FUSED])
        await world.registered(ANN, BO)
        assert (await duty.post(f"/subscribers/{RADIO}/stun")).json()["state"] == "stunned"
        (record,) = (await duty.get("/records", params={"number": RADIO})).json()
        assert (record["source"], record["operator"], record["action"]) == (DESK, "duty", "stun")
        assert (await duty.post("/messages", json={"to": ANN, "text": "hi"})).status_code == 204
        as_another = await duty.post(f"/subscribers/{ANN}/stun", params={"dispatcher": DISPATCHER})
        assert as_another.status_code == 403
        assert (await duty.post(f"/subscribers/{ANN}/listen")).status_code == 403  # no `ambient`
        assert (await duty.post(f"/subscribers/{ANN}/reprovision")).status_code == 403
        assert (await duty.get("/operators")).status_code == 403
        hidden, absent = [await duty.post(f"/subscribers/{n}/stun") for n in (BO, "36170299")]
        assert (hidden.status_code, hidden.text.replace(BO, "36170299")) == (404, absent.text)
        await asyncio.sleep(1.1)  # for the site to learn of the desk
        site = await log_in(world, "duty", node="site")
        await duty.post(f"/subscribers/{RADIO}/revive")
        assert (await site.post(f"/radios/{RADIO}/leave")).status_code == 204
        for refused in (
            await duty.post("/messages", json={"to": OTHER, "text": "hi"}),
            await duty.post(f"/calls/{OTHER}/break-in"),
            await duty.delete(f"/calls/{OTHER}/members/{ANN}"),
            await duty.post(f"/subscribers/{BO}/locate"),
            await duty.get(f"/subscribers/{BO}/track"),
            await duty.post("/regroups", json={"subscribers": [BO], "groups": [{"number": FUSED}]}),
            await site.get(f"/radios/{RADIO_2}"),
            await site.post(f"/radios/{RADIO}/talk", params={"group": RADIO_2}),
        ):
            assert (refused.status_code, refused.json()["detail"][:11]) == (404, "there is no")


async def test_regrouping_does_not_widen_a_dispatchers_sight(tmp_path):
    async with two_teams(tmp_path) as world:
        duty = await operator(world, "duty", "dispatcher", groups=[FUSED])

        def regroup(api, user, group, operation="add"):
            groups = [{"number": group, "operation": operation}]
            return api.post("/regroups", json={"subscribers": [user], "groups": groups})

        assert (await regroup(duty, DESK, OTHER)).status_code == 403
        own = await regroup(duty, RADIO, PATCH)
        assert [result["outcome"] for result in own.json()["results"]] == ["done"]
        assert (await duty.get(f"/regroups/{own.json()['id']}")).json() == own.json()
        theirs = await regroup(client_of(world), RADIO_2, PATCH)
        assert (await duty.get(f"/regroups/{theirs.json()['id']}")).status_code == 404
        assert (await regroup(duty, DESK, PATCH)).status_code == 403


async def test_records_and_events_are_those_of_its_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "_PAGE", 2)
    async with two_teams(tmp_path) as world:
        monitor, api = await operator(world, "monitor", "monitor", groups=[FUSED]), client_of(world)
        world.change(DISPATCHER, granted=frozenset([Permission.AMBIENT]))
        await asyncio.sleep(1.1)
        async with events_of(monitor) as events:
            ann, bo, _, desk = await world.registered(ANN, BO, CY, DISPATCHER)
            for user, group in ((ann, FUSED), (ann, OTHER), (bo, OTHER)):
                assert (await user.dial(group)).status == 200
                await user.bye("pttRelease")
                await asyncio.sleep(1.1)
            listening = await api.post(
                f"/subscribers/{ANN}/listen", params={"dispatcher": DISPATCHER}
            )
            assert listening.status_code == 200
            await desk.bye("pttRelease")
            for to in (ANN, BO):
                await api.post("/messages", json={"to": to, "text": "hi"})
            await asyncio.sleep(1.1)
            seen = (await monitor.get("/records", params={"limit": 3})).json()
            assert [(r["kind"], r["target"]) for r in seen] == [
                ("message", ANN),
                ("call", FUSED),
                ("action", None),
            ]
            assert (await monitor.get("/records", params={"number": BO})).json() == []
            world.change(ANN, groups=())
            await asyncio.sleep(1.1)
        told = [(e["event"], e.get("number") or e["target"]) for e in events[1:-1]]
        assert {about for _, about in told} == {ANN, FUSED}
        assert [name for name, about in told if about == ANN] == [
            "registration",
            "message",
            "directory",
        ]


async def test_listening_in_is_hidden_while_it_runs_and_from_a_stream_that_opens_meanwhile(
    tmp_path,
):
    async with two_teams(tmp_path) as world:
        monitor, api = await operator(world, "monitor", "monitor", groups=[FUSED]), client_of(world)
        world.change(DISPATCHER, granted=frozenset([Permission.AMBIENT]))
        await asyncio.sleep(1.1)
        _, desk = await world.registered(ANN, DISPATCHER)
        at_center = client_of(world, "center", like=monitor)
        for user in (ANN, RADIO):
            listening = await api.post(f"/subscribers/{user}/listen?dispatcher={DISPATCHER}")
            assert listening.status_code == 200
            assert [call["type"] for call in (await api.get("/calls")).json()] == ["ambient"]
            async with events_of(monitor) as here, events_of(at_center) as there:
                running = [(await each.get("/calls")).json() for each in (monitor, at_center)]
                await desk.bye("pttRelease")
                await asyncio.sleep(1.1)
            assert (running, here[1:-1], there[1:-1]) == ([[], []], [], [])


async def test_overwriting_takes_nobody_out_of_a_group_that_is_not_the_dispatchers(tmp_path):
    async with two_teams(tmp_path) as world:
        duty, api = await operator(world, "duty", "dispatcher", groups=[FUSED]), client_of(world)
        both = {"subscribers": [RADIO, RADIO_2], "groups": [{"number": PATCH}]}
        assert (await api.post("/regroups", json=both)).status_code == 201
        overwrite = {"subscribers": [RADIO], "overwrite": True}
        assert (await duty.post("/regroups", json=overwrite)).status_code == 403
        assert (await api.get(f"/groups/{PATCH}")).json()["members"] == [RADIO, RADIO_2]
        await api.post("/regroups", json=overwrite | {"subscribers": [RADIO_2]})
        assert (await duty.post("/regroups", json=overwrite)).status_code == 201
