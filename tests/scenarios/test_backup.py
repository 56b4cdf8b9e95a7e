"""Backup and restore, while the nodes run."""

import asyncio
import io
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

import pytest

from epdt.store import backup_file
from epdt.store.backup import backup
from epdt.store.directory import State
from epdt.store.operators import Role
from epdt.store.schema import REVISION
from epdt.store.staff import Staff, Wanted
from epdt.wire.errors import Malformed
from tests.support.admin import admin
from tests.support.operators import log_in, operator
from tests.support.ue import PASSWORD, settle
from tests.support.world import ANN, BO, CY, FUSED, LOCAL, RADIO, SECURE, World, roster

PASSPHRASE = "口令 100% sure"


async def backed_up(world, passphrase=None, **query):
    body = {"passphrase": passphrase} if passphrase else None
    reply = await admin(world).request(
        "POST" if body else "GET", "/backup", json=body, params=query
    )
    assert reply.status_code == 200, reply.text
    return reply.content


async def restore(api, file, passphrase="", **query):
    headers = {"Backup-Passphrase": quote(passphrase)}
    return await api.post("/restore", content=file, headers=headers, params=query)


async def happenings(world):
    records = (await admin(world).get("/records")).json()
    return [record.get("text") or record["action"] for record in reversed(records)]


def made_by_hand(world, frames, revision="0003"):
    heading = backup_file.Heading(revision, datetime.now(UTC))
    return b"".join(backup_file.written(heading, frames, world.store().vault, None))


async def test_running_nodes_follow_a_restore_that_erases_no_history(tmp_path):
    async with World(tmp_path) as world:
        store, api = world.store(), admin(world)
        ann, token = await world.terminal(ANN), store.secret("api-token")
        await ann.send_text(LOCAL, "before")
        store.sequences()[RADIO] = store.sequences()[SECURE] = 5
        await asyncio.sleep(1.1)
        file = await backed_up(world)
        assert not any(secret.encode() in file for secret in (PASSWORD, "张三", ANN))
        world.change(BO)
        world.change(SECURE)
        world.change(ANN, name="Renamed")
        await api.post(f"/subscribers/{CY}/stun")
        store.sequences()[RADIO] = 9
        await ann.send_text(LOCAL, "after")
        await asyncio.sleep(1.1)

        preview = (await restore(api, file, preview=True)).json()
        wanted = {"added": 2, "changed": 1, "removed": 0, "still_barred": 1, "records": 0}
        assert wanted.items() <= preview.items()
        assert BO not in store.directory().subscribers
        assert (await restore(api, file)).json() == preview
        await asyncio.sleep(1.1)
        for kit in world.kits.values():
            users = kit.directory.subscribers
            assert (users[ANN].name, users[CY].state) == ("张三", State.STUNNED)
        bo = await world.terminal(BO)
        await ann.call(FUSED)
        await settle()
        assert bo.current_call.talker == ANN
        assert dict(store.sequences()) == {RADIO: 9, SECURE: 5}
        assert store.secret("api-token") == token
        told = [each for each in await happenings(world) if each not in ("backup", "stun")]
        assert told == ["before", "after", "restore-preview", "restore"]
        assert not (tmp_path / "restoring").exists()


async def test_a_passphrase_carries_a_system_to_a_fresh_installation(tmp_path):
    async with World(tmp_path / "old") as world:
        (staff := Staff(world.store())).put("first", Wanted(Role.MONITOR, "first$00"))
        first_password, entries = staff.first_passwords()["first"], world.store().entries()
        await (await world.terminal(ANN)).send_text(LOCAL, "long ago")
        await world.radio().call(FUSED, priority="emergency")
        await asyncio.sleep(1.1)
        portable, bound = await backed_up(world, PASSPHRASE), await backed_up(world)
    async with World(tmp_path / "new", entries=roster()[:1]) as world:
        boss = await operator(world, "boss", "admin", groups=[FUSED])
        duty = await operator(world, "duty", "dispatcher")
        for request in (duty.get("/backup"), restore(duty, portable, PASSPHRASE)):
            assert (await request).status_code == 403
        for file, typed, why in (
            (bound, "", "another secret.key"),
            (portable, "", "needs its passphrase"),
            (portable, "a wrong one", "passphrase is wrong"),
        ):
            reply = await restore(boss, file, typed)
            assert (reply.status_code, why in reply.json()["detail"]) == (422, True)
        done = (await restore(boss, portable, PASSPHRASE)).json()
        people = [done[f"operators_{what}"] for what in ("added", "removed", "spared")]
        assert people == [["first"], ["duty"], ["boss"]]
        await asyncio.sleep(2)
        assert world.store().entries() == entries
        assert (await boss.get("/session")).json()["dispatcher"] is None
        assert (await duty.get("/session")).status_code == 401
        assert (await happenings(world))[0] == "long ago"
        await log_in(world, "first", first_password)
        await world.terminal(ANN)
        assert RADIO in world.switch.registered
        (alarm,) = (await boss.get("/alarms?state=all")).json()
        assert (alarm["caller"], alarm["lapsed"]) == (RADIO, True)
        again = (await restore(boss, portable, PASSPHRASE, preview=True)).json()
        assert [again[what] for what in ("added", "changed", "records", "alarms")] == [0] * 4


async def test_a_file_at_fault_is_refused_by_its_cause_and_changes_nothing(tmp_path):
    def rows(table, columns, *cells):
        return [{"table": table, "columns": columns.split(), "rows": list(cells)}]

    async with World(tmp_path) as world:
        good, store = await backed_up(world), world.store()
        world.change(BO)
        before, group = store.entries(), "number name home"
        for file, why in (
            (b"", "it is empty"),
            (b"SQLite format 3\0", "not a backup made by epdt"),
            (good.replace(b"backup 1", b"backup 2"), "format 2"),
            (good.replace(b"\n", b"\r\n"), "damaged"),
            (good.replace(f'"{REVISION}"'.encode(), b'"0002"'), "heading is damaged"),
            (good[:-1], "cut short"),
            (good[:-60] + bytes([good[-60] ^ 1]) + good[-59:], "damaged after byte"),
            (good + b"\n", "more after its end"),
            (made_by_hand(world, [], "9999"), "schema 9999"),
            (made_by_hand(world, [7]), "cannot be used"),
            (made_by_hand(world, rows("secrets", "name", ["x"])), "secrets"),
            (made_by_hand(world, rows("talk_groups", group, [FUSED, 5, "pdt"])), "wrong type"),
            (made_by_hand(world, rows("talk_groups", group, [FUSED, "", "moon"])), "moon"),
            (
                made_by_hand(world, rows("records", "time kind detail", [1.0, "call", "7"])),
                "detail",
            ),
        ):
            reply = await restore(admin(world), file)
            assert (reply.status_code, why in reply.json()["detail"]) == (422, True), reply.text
        assert store.entries() == before
        refused = await admin(world).post("/backup", json={"passphrase": "short"})
        assert (refused.status_code, "short" in refused.json()["detail"][0]["msg"]) == (422, False)


async def test_no_part_of_a_backup_can_be_cut_off_unnoticed(tmp_path):
    async with World(tmp_path) as world:
        file, vault = await backed_up(world), world.store().vault
    for size in range(len(file)):
        with pytest.raises(Malformed):
            list(backup_file.read(io.BytesIO(file[:size]), vault, None)[1])


async def test_a_failure_at_the_last_moment_changes_nothing(tmp_path):
    async with World(tmp_path) as world:
        await (await world.terminal(ANN)).send_text(LOCAL, "lost")
        await asyncio.sleep(1.1)
        file = await backed_up(world)
        world.change(BO)
        with world.store().database.writing() as connection:
            connection.exec_driver_sql("DELETE FROM records")
            connection.exec_driver_sql(
                "CREATE TRIGGER full BEFORE INSERT ON records WHEN new.kind = 'message' "
                "BEGIN SELECT raise(ABORT, 'the disk is full'); END"
            )
        assert (await restore(admin(world), file)).status_code == 503
        assert BO not in {entry.number for entry in world.store().entries()}


async def test_an_older_schema_is_upgraded_and_leaves_an_administrator(tmp_path):
    frames = []
    with closing(sqlite3.connect(":memory:")) as old:
        old.executescript((Path(__file__).parents[1] / "store/format_0001.sql").read_text("utf-8"))
        for table in ("talk_groups", "subscribers"):
            found = old.execute(f"SELECT * FROM {table}")
            rows = [[b"secret".hex() if isinstance(c, bytes) else c for c in row] for row in found]
            columns = [column[0] for column in found.description]
            frames.append({"table": table, "columns": columns, "rows": rows})
    async with World(tmp_path) as world:
        Staff(world.store()).put("boss", Wanted(Role.ADMIN, "first$00"))
        done = (await restore(admin(world), made_by_hand(world, frames, "0001"))).json()
        assert (done["revision"], done["operators_spared"]) == ("0001", ["boss"])
        numbers = {row[0] for frame in frames for row in frame["rows"]}
        assert {entry.number for entry in world.store().entries()} == numbers


async def test_a_backup_is_one_moment_however_long_it_takes(tmp_path):
    async with World(tmp_path) as world:
        parts = backup(world.store(), datetime.now(UTC), None, tracks=True)
        first = next(parts)
        world.load_roster([replace(entry, name="Later") for entry in world.entries])
        done = (await restore(admin(world), b"".join([first, *parts]))).json()
        assert done["changed"] == len(world.entries)


async def test_a_client_that_stalls_does_not_hold_up_the_next_for_ever(tmp_path):
    async def never(*_):
        await asyncio.Event().wait()

    async with World(tmp_path) as world:
        api = admin(world)
        scope = {"type": "http", "method": "GET", "path": "/api/backup", "query_string": b""}
        scope["headers"] = [(b"authorization", b"Bearer token")]

        async def send(message):
            if message["type"] == "http.response.body":
                await never()

        stalled = asyncio.create_task(api._transport.app(scope, never, send))
        await asyncio.sleep(1)
        assert (await api.get("/backup")).status_code == 409
        await stalled
        assert (await api.get("/backup")).status_code == 200
