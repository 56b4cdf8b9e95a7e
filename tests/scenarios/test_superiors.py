"""A superior reads and provisions its subordinates (GA/T 1056 8.5); a switch shows its peers."""

import asyncio
import random

import pytest

from epdt.store.directory import Kind, Subscriber
from epdt.wire.numbers import Number
from tests.scenarios.test_network import RING, hears, radio_of, talk
from tests.support.nation import Nation, radio, terminal

# The ministry is over the east, which is over the north. The west is the east's equal.
TIERS = (*RING, ("east", "north"))
NEW_GROUP = "32889901"


async def test_a_superior_reads_state_and_logs_through_the_switches_between(tmp_path):
    names = random.Random(0)
    crowd = [
        Subscriber(Number(f"36370{n}"), Kind.TERMINAL, names.randbytes(32).hex())
        for n in range(300, 500)
    ]
    async with Nation(tmp_path, links=TIERS, entries={"north": crowd}) as nation:
        ministry, north = nation["ministry"].api(), nation["north"].api()
        await radio_of(nation, "north").send_text(radio("north", 1), "收到")
        await asyncio.sleep(2)
        status = (await ministry.get("/switches/363/status")).json()
        assert status["registrations"] == 2
        assert [link["name"] for link in status["links"]] == ["center", "site", "east"]
        (record,) = (await ministry.get("/switches/363/records?kind=message")).json()
        assert record["text"] == "收到"

        nation.wire.loss = 0.05
        relayed, own = (
            await ministry.get("/switches/363/subscribers"),
            await north.get("/subscribers"),
        )
        nation.wire.loss = 0
        assert (relayed.json(), relayed.headers["X-Total-Count"]) == (own.json(), "205")
        assert (await ministry.get("/switches/363/subscribers/36370299")).status_code == 404
        assert (await ministry.get("/switches/363/records?limit=0")).status_code == 422

        for path, code, why in [
            ("363/backup", 403, "may not GET /api/backup"),
            ("400/status", 404, "no switch has area 400"),
            ("363/st%20atus", 422, "no request"),
        ]:
            refused = await ministry.get(f"/switches/{path}")
            assert (refused.status_code, why in refused.text) == (code, True)
        await nation.cut("east", "north")
        assert "out of reach" in (await ministry.get("/switches/363/status")).text
        await nation.mend()


async def test_a_peer_that_is_not_a_superior_is_refused():
    async with Nation(links=TIERS) as nation:
        west = nation["west"].api()
        for area, judge in ((361, 361), (328, 328), (363, 361)):
            refused = await west.get(f"/switches/{area}/status")
            assert refused.status_code == 403
            assert refused.json()["detail"] == f"west is not a superior of area {judge}"


async def test_a_superior_allots_a_user_and_defines_a_group_across_systems(tmp_path):
    async with Nation(tmp_path) as nation:
        ministry, east = nation["ministry"].api(), nation["east"].api()
        new = {"kind": "terminal", "name": "新警员"}
        assert (
            await ministry.put("/switches/361/subscribers/36170250", json=new)
        ).status_code == 201
        assert (await east.get("/subscribers/36170250")).json()["name"] == "新警员"
        for encoding in ("utf-8", "utf-8-sig", "utf-16-le"):
            secret = '{"password": "x1y2z"}'.encode(encoding)
            refused = await ministry.put("/switches/361/subscribers/36170250", content=secret)
            assert refused.status_code == 403
        assert not any(b"x1y2z" in it.data for it in nation.wire.sent)

        for where, member in (("", radio("ministry")), ("/switches/361", radio("east"))):
            group = f"{where}/groups/{NEW_GROUP}"
            assert (await ministry.put(group, json={"name": "联合行动"})).status_code == 201
            await ministry.post(f"{group}/members", json={"add": [member]})
        await asyncio.sleep(2)
        await talk(await radio_of(nation, "ministry").call(NEW_GROUP, floor=False))
        assert await hears(radio_of(nation, "east"), radio("ministry"))
        audit = (await east.get("/records?kind=action")).json()
        assert {(it["action"], it["operator"]) for it in audit} == {
            (action, "superior 328") for action in ("edit-user", "edit-group", "edit-members")
        }


async def test_a_switch_shows_its_links_routes_and_visitors():
    async with Nation() as nation:
        await nation["west"].terminal(terminal("east"))
        await nation.visit("east", radio("west"))
        west = nation["west"].api()
        network = (await west.get("/switches")).json()
        (link,) = network["switches"]
        assert link["round_trip"] == pytest.approx(0.1, abs=0.02)
        assert (link["superior"], link["areas"]) == (True, [328, 361])
        assert (link["visitors"], link["away"]) == (1, 1)
        assert network["routes"][1] == {"area": 361, "via": "ministry", "path": [328, 361]}
        visits = (await west.get("/switches/visits")).json()
        assert [(it["number"], it["visiting"], it["via"]) for it in visits] == [
            (terminal("east"), 362, "center"),
            (radio("west"), 361, "ministry"),
        ]
