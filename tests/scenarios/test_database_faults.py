"""With the database locked, full or away, service goes on and records wait."""

import asyncio
import sqlite3
from concurrent.futures import Executor, Future
from contextlib import closing, contextmanager

import pytest
from sqlalchemy import event

from epdt.store import database, history
from epdt.store.history import Record, RecordKind
from tests.support.services import talk
from tests.support.world import ANN, FUSED, SECURE, World


def engines(world):
    return [world.store(node).database._engine for node in world.kits]


@contextmanager
def locked(world, folder):
    with closing(sqlite3.connect(folder / "epdt.db")) as rival:
        rival.execute("BEGIN EXCLUSIVE")
        yield "locked"


@contextmanager
def full(world, folder):
    def no_more_pages(connection, record):
        connection.execute("PRAGMA max_page_count = 1")  # which means as many as it has

    for engine in engines(world):
        engine.dispose()
        event.listen(engine, "connect", no_more_pages)
    yield "full"
    for engine in engines(world):
        event.remove(engine, "connect", no_more_pages)
        engine.dispose()


@contextmanager
def away(world, folder):
    for engine in engines(world):
        engine.dispose()
    elsewhere = folder.rename(folder.with_name("elsewhere"))
    yield "unable to open"
    elsewhere.rename(folder)


async def database_alarms(api):
    return {it["node"]: it for it in (await api.get("/alarms")).json() if it["kind"] == "database"}


@pytest.mark.parametrize("fault", [locked, full, away])
async def test_calls_and_registrations_go_on_and_records_wait(tmp_path, monkeypatch, fault):
    monkeypatch.setattr(database, "BUSY_SECONDS", 0.001)
    monkeypatch.setattr(history, "MAX_UNWRITTEN", 5)
    monkeypatch.setattr(history, "_WRITTEN_AT_ONCE", 2)
    async with World(folder := tmp_path / "data") as world, world.api() as api:
        with fault(world, folder) as why:
            for serial in range(7):
                detail = {"serial": serial, "text": "x" * 9000}  # which needs new pages
                world.kits["center"].journal.keep(Record(0, RecordKind.MESSAGE, ANN, ANN, detail))
            ann, secure = await world.terminal(ANN), await world.terminal(SECURE)
            await asyncio.sleep(1.2)
            call = await ann.call(FUSED)
            listeners = [await secure.incoming(), await world.radio().incoming()]
            await talk(call)
            for listener in listeners:
                assert (await listener.listen()).frames
            await call.release()
            alarm = (await database_alarms(api))["center"]
            assert why in alarm["detail"]["why"]
            assert alarm["cleared"] is None
            assert world.metric("center", "epdt_dropped_total", reason="unwritten_record") == 2
        await asyncio.sleep(1.2)
        assert all(alarm["cleared"] for alarm in (await database_alarms(api)).values())
        kept = (await api.get("/records", params={"kind": "message"})).json()
        assert [record["serial"] for record in kept] == [4, 3, 2, 1, 0]
        assert len((await api.get("/records", params={"kind": "call"})).json()) == 1


class Stalled(Executor):
    def __init__(self):
        self.waiting = []

    def submit(self, work):
        self.waiting.append((future := Future(), work))
        return future


async def test_a_database_that_never_answers_raises_the_alarm_too(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        store = world.store()
        working, store._worker = store._worker, (stalled := Stalled())
        await asyncio.sleep(14)
        assert (await (await world.terminal(SECURE)).call(FUSED)).has_floor
        alarm = (await database_alarms(api))["switch"]
        assert "no answer for 12 s" in alarm["detail"]["why"]
        assert (await api.post(f"/alarms/{alarm['id']}/acknowledge")).status_code == 200
        store._worker = working
        for future, work in stalled.waiting:
            future.set_result(work())
        await asyncio.sleep(1.2)
        assert not await database_alarms(api)
