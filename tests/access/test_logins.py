"""Logging in, and how a login ends."""

import asyncio
from concurrent.futures import Future
from types import SimpleNamespace

from sqlalchemy import select

from epdt.net.timer import now
from epdt.node.access import logins
from epdt.store import operator_rows, schema
from epdt.wire.errors import SetupError
from tests.support.operators import PASSWORD, client_of, events_of, log_in, operator
from tests.support.world import ANN, DISPATCHER, FUSED, LOCAL, World

NODES = ("switch", "center", "site")


async def statuses(*clients):
    return [(await client.get("/calls")).status_code for client in clients]


async def test_a_login_is_good_at_every_node_until_its_logout(tmp_path):
    async with World(tmp_path) as world:
        duty = await operator(world, "值班", "dispatcher", groups=[FUSED, LOCAL])
        session = (await duty.get("/session")).json()
        assert "ambient" not in session.pop("permissions")
        own = {"dispatcher": "361101", "groups": [FUSED, LOCAL]}
        assert session == {"name": "值班", "role": "dispatcher", **own}
        everywhere = [client_of(world, node, duty) for node in NODES]
        second = await log_in(world, "值班")
        assert await statuses(*everywhere) == [200] * 3
        with world.store().database.reading() as connection:
            kept = str(
                [connection.execute(select(t)).all() for t in (schema.logins, schema.operators)]
            )
        assert PASSWORD not in kept
        assert duty.headers["Authorization"][10:] not in kept + str(world.logs.entries)
        async with events_of(client_of(world, "center", duty)) as events:
            assert (await duty.delete("/session")).status_code == 204
            await asyncio.sleep(2)
            assert events == [{"event": "ready"}, None]
        assert await statuses(*everywhere, second) == [401, 401, 401, 200]
        records = (await client_of(world).get("/records")).json()
        assert [(r["action"], r["operator"]) for r in records[:2]] == [
            ("logout", "值班"),
            ("login", "值班"),
        ]


async def test_a_new_password_or_role_and_removal_end_logins_and_new_groups_do_not(tmp_path):
    async with World(tmp_path) as world:
        api = client_of(world)

        async def after(change):
            duty = await operator(world, "duty", "dispatcher", groups=[FUSED])
            there = client_of(world, "center", duty)
            assert await statuses(there) == [200]
            assert (await change(duty)).is_success
            await asyncio.sleep(1.1)
            return await statuses(duty, there)

        path, own = "/operators/duty", {"old": PASSWORD, "new": "another password"}
        assert await after(lambda _: api.put(path, json={"groups": [LOCAL]})) == [200, 200]
        assert await after(lambda _: api.put(path, json={"role": "monitor"})) == [401, 401]
        assert await after(lambda _: api.put(path, json={"password": "12345678"})) == [401, 401]
        assert await after(lambda _: api.delete(path)) == [401, 401]
        assert await after(lambda duty: duty.put("/session/password", json=own)) == [401, 401]
        duty = await log_in(world, "duty", "another password")
        assert (await duty.put("/session/password", json=own)).status_code == 403
        assert (await api.put("/session/password", json=own)).status_code == 409


async def test_logins_are_limited_in_number_and_in_time(tmp_path, monkeypatch):
    monkeypatch.setattr(operator_rows, "MAX_LOGINS", 2)
    async with World(tmp_path) as world:
        first = await operator(world, "boss", "admin")
        later = [await log_in(world, "boss") for _ in range(2)]
        await asyncio.sleep(1.1)
        assert await statuses(first, *later) == [401, 200, 200]
        monkeypatch.setattr(logins, "LIFETIME_SECONDS", 0)
        expired = await (await log_in(world, "boss")).get("/calls")
        assert expired.json() == {"detail": "this login has ended; log in again"}


async def test_a_known_login_outlasts_the_database(tmp_path, monkeypatch):
    def away():
        raise SetupError("the database is away")

    async with World(tmp_path) as world:
        await operator(world, "boss", "admin")
        known, unknown = [await log_in(world, "boss", node="center") for _ in range(2)]
        assert await statuses(known) == [200]
        with monkeypatch.context() as patch:
            patch.setattr(world.store("center").database, "reading", away)
            await asyncio.sleep(5)
            assert await statuses(known, unknown) == [200, 503]
        assert await statuses(known, unknown) == [200, 200]


async def test_wrong_passwords_are_slowed_and_audited_and_lock_nobody_out(tmp_path):
    async with World(tmp_path) as world:
        await operator(world, "boss", "admin")
        api = client_of(world)

        def attempt(name, password="not the password"):
            return api.post("/login", json={"name": name, "password": password})

        wrong = [await attempt(name) for name in ("boss", "nobody", "\0")]
        assert {(reply.status_code, reply.json()["detail"]) for reply in wrong} == {
            (401, "the name or the password is wrong")
        }
        records = (await api.get("/records")).json()[:3]
        assert [(r["operator"], r["result"]) for r in records] == [
            (None, 401),
            (None, 401),
            ("boss", 401),
        ]
        began = now()
        replies = await asyncio.gather(*(attempt("boss") for _ in range(20)))
        assert sorted(reply.status_code for reply in replies) == [401] * 9 + [429] * 11
        assert round(now() - began) == 10
        assert (await attempt("boss", PASSWORD)).status_code == 200
        assert round(now() - began) == 12


async def test_operators_are_managed_within_rules(tmp_path):
    async with World(tmp_path) as world:
        api, users = (
            await operator(world, "boss", "admin"),
            world.kits["switch"].directory.subscribers,
        )

        async def put(name, **change):
            return (await api.put(f"/operators/{name}", json=change)).status_code

        new = {"role": "monitor", "password": PASSWORD}
        assert await put("boss", role="monitor") == 409
        assert (await api.delete("/operators/boss")).status_code == 409
        assert (await api.delete("/operators/nobody")).status_code == 404
        assert await put("ann", role="monitor") == 422
        assert await put("ann", role="monitor", password="short") == 422
        assert await put("<b>", **new) == 422
        assert await put("ann", **new, groups=["123"]) == 422
        assert await put("ann", **new, groups=["36179999"]) == 404
        assert await put("ann", **new, dispatcher="36170200") == 404
        assert await put("ann", **new, dispatcher=DISPATCHER) == 200
        assert await put("bo", **new, dispatcher=DISPATCHER) == 409
        assert users[DISPATCHER].only_listens
        assert await put("ann", dispatcher=None) == 200
        assert not users[DISPATCHER].only_listens
        for count in range(10):
            assert await put(f"m{count}", **new, groups=[FUSED]) == 200
        desks = [each["dispatcher"] for each in (await api.get("/operators")).json()]
        assert desks == [None, None, *(f"36110{n}" for n in range(1, 10)), "362101"]
        await api.delete("/operators/m0")
        await api.delete("/operators/m1", params={"with_desk": True})
        assert (users["361101"].role, "361102" in users) == (None, False)
        world.load_roster(world.entries)
        await asyncio.sleep(1.1)
        assert users["361103"].only_listens
        assert PASSWORD not in (await api.get("/records")).text


async def test_a_stun_waits_for_no_password_check_and_no_search(tmp_path):
    async with World(tmp_path) as world:
        api, held = client_of(world), []

        def hold(work):
            held.append((future := Future(), work))
            return future

        world.store()._others, others = SimpleNamespace(submit=hold), world.store()._others
        slow = asyncio.gather(
            api.post("/login", json={"name": "nobody", "password": PASSWORD}),
            api.put("/operators/boss", json={"role": "admin", "password": PASSWORD}),
            api.get("/records"),
        )
        await asyncio.sleep(0.1)
        assert (await api.post(f"/subscribers/{ANN}/stun")).json()["state"] == "stunned"
        assert len(held) == 3
        world.store()._others = others
        for future, work in held:
            future.set_result(work())
        assert [reply.status_code for reply in await slow] == [401, 200, 200]
