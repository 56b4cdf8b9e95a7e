"""Recordings outlast a crash, a full disk and an absent database, and go when they are old."""

import asyncio
import shutil
import subprocess
import sys
import time
from concurrent.futures import Future
from pathlib import Path

import pytest

from epdt.node.alarms.alarms import AlarmKind
from epdt.node.journal import iso
from epdt.node.recording import index, recorder, writer
from epdt.store.schema import bursts
from epdt.wire import tbcp
from tests.support.programs import program, unavailable
from tests.support.recording import pitches, recording_world
from tests.support.world import ANN, BO, FUSED, LOCAL, _AtOnce

SAMPLE = Path(__file__).parents[1] / "media" / "format_1.rec"
LOST = "epdt_unrecorded_packets_total"


async def in_a_call(world):
    ann, bo = await world.registered(ANN, BO)
    await ann.dial(LOCAL, floor=False)
    return ann, bo


async def burst(ue, *frames):
    await ue.floor(tbcp.Request())
    await ue.speak(*frames)
    await ue.floor(tbcp.Release())


async def payloads(world):
    return [said for *_, said in await world.said()]


def alarm(world):
    standing = world.kits["center"].alarms.standing.values()
    return next((each.detail["why"] for each in standing if each.kind == AlarmKind.RECORDING), None)


def change_rows(world, statement):
    with world.store().database.writing() as connection:
        connection.execute(statement)


async def restart(world):
    world.crash("center")
    world.start_center()
    await world.start_recording("center")


def said_before_a_kill(folder):
    """How many packets of 20 ms a real process had taken."""
    command = [sys.executable, "-m", "tests.support.recorded_talker", folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=SAMPLE.parents[2]) as talker:
        lines = [talker.stdout.readline() for _ in range(70)]
        talker.kill()
        return int([*lines, *talker.stdout][-1])


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "recordings").mkdir()
    mount = [program("mount"), "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk]
    if subprocess.run(mount, capture_output=True).returncode:
        unavailable("a tmpfs cannot be mounted")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize(("spare_mb", "why"), [(0, "No space left"), (2, "spare_mb is 2")])
async def test_a_full_disk_raises_an_alarm_and_calls_go_on(tmp_path, small_disk, spare_mb, why):
    async with recording_world(tmp_path, nodes=()) as world:
        await world.start_recording("center", recording={"spare_mb": spare_mb})
        ann, bo = await in_a_call(world)
        await burst(ann, b"before")
        await asyncio.sleep(1)
        (ballast := small_disk / "ballast").write_bytes(bytes(shutil.disk_usage(small_disk).free))
        await burst(ann, *[bytes(1000)] * 100)
        await asyncio.sleep(20)
        assert why in alarm(world)
        assert len(bo.heard()) == 101
        assert world.metric("center", LOST) == 100
        ballast.unlink()
        await asyncio.sleep(6)
        assert alarm(world) is None
        await burst(ann, b"after")
        said = await payloads(world)
        assert (said[0], said[-1]) == (b"before", b"after")
        assert len(world.logged("recording stopped")) == 1


async def test_a_folder_that_cannot_be_made_is_an_alarm_before_anyone_speaks(tmp_path):
    (tmp_path / "recordings").touch()
    async with recording_world(tmp_path) as world:
        await asyncio.sleep(1)
        assert str(tmp_path / "recordings") in alarm(world)
        (tmp_path / "recordings").unlink()
        await asyncio.sleep(6)
        assert alarm(world) is None


async def test_a_stalled_disk_costs_bounded_memory_and_no_call(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "MAX_HELD_PACKETS", 40)
    async with recording_world(tmp_path, nodes=["center"]) as world:
        ann, bo = await in_a_call(world)
        stalled, submit = [], _AtOnce.submit

        def stall(thread, work):
            if getattr(getattr(work, "func", None), "__func__", None) is not writer.Writer.write:
                return submit(thread, work)
            stalled.append((Future(), work))
            return stalled[-1][0]

        with monkeypatch.context() as patch:
            patch.setattr(_AtOnce, "submit", stall)
            await asyncio.sleep(0.6)
            await burst(ann, *[b"x"] * 200)
            await asyncio.sleep(1)
        assert "does not keep up" in alarm(world)
        assert len(bo.heard()) == 200
        ((future, work),) = stalled
        future.set_result(work())
        (kept,) = await payloads(world)
        assert 40 <= len(kept) <= 65
        assert (world.metric("center", LOST), alarm(world)) == (200 - len(kept), None)


@pytest.mark.parametrize("room", [100, 1], ids=["held", "read back"])
async def test_the_index_catches_up_when_the_database_is_back(tmp_path, monkeypatch, room):
    monkeypatch.setattr(index, "MAX_UNWRITTEN", room)
    async with recording_world(tmp_path) as world:
        ann, _ = await in_a_call(world)
        database = world.store("center").database
        with monkeypatch.context() as patch:
            for opening in ("_begin_reading", "_begin_writing"):
                patch.setattr(database, opening, ["SELECT nothing FROM nowhere"])
            for frame in (b"1", b"2", b"3"):
                await burst(ann, frame)
            await asyncio.sleep(6)
            assert await world.bursts() == []
        await asyncio.sleep(5)
        assert await payloads(world) == [b"1", b"2", b"3"]


async def test_a_stop_keeps_all_and_a_lost_index_is_rebuilt_round_damage(tmp_path):
    async with recording_world(tmp_path) as world:
        ann, _ = await in_a_call(world)
        for frame in (b"first", b"damaged", b"third"):
            await burst(ann, frame)
        await ann.floor(tbcp.Request())
        await ann.speak(b"torn")
        await world.stop_recording("center")
        found = await world.bursts()
        assert await payloads(world) == [b"first", b"damaged", b"third", b"torn"]
        (file,) = world.files("*")
        file.write_bytes(file.read_bytes().replace(b"damaged", b"DAMAGED")[:-2])
        assert (await world.admin.get(f"/recordings/{found[1]['id']}.zip")).status_code == 404
        change_rows(world, bursts.delete())
        await restart(world)
        assert await world.bursts() == [found[0], found[2]]


async def test_a_kill_loses_less_than_the_last_second(tmp_path):
    said = said_before_a_kill(tmp_path)
    async with recording_world(tmp_path) as world:
        (kept,) = await payloads(world)
        assert kept == bytes(range(len(kept)))
        assert len(kept) > said - 50
        assert world.files("*.unindexed") == []


async def test_format_1_is_still_read(tmp_path):
    (folder := tmp_path / "recordings").mkdir()
    shutil.copy(SAMPLE, folder / "center-20270115T080000Z-00000000.rec")
    (folder / "center-20270115T080000Z-00000001.rec").write_bytes(b"EPDT-REC\0\2abcd")
    async with recording_world(tmp_path) as world:
        (found,) = await world.bursts()
        wanted = {"call": 2, "talker": ANN, "talker_name": "张三", "target": LOCAL, "seconds": 0.08}
        assert (wanted | {"began": "2027-01-15T08:00:00.000+00:00"}).items() <= found.items()
        assert pitches(await world.sound(found["id"])) == [(1000, 4)]
        assert "format 2" in world.logged("recordings not indexed")[0]["why"]


async def test_deleting_erases_the_voice_even_in_a_file_that_is_being_written(tmp_path):
    async with recording_world(tmp_path) as world:
        ann, _ = await in_a_call(world)
        await burst(ann, b"old secret")
        await burst(ann, b"newer")
        _, newer = await world.bursts()
        reply = await world.admin.delete("/recordings", params={"before": newer["began"]})
        assert reply.json() == {"bursts": 1}
        await burst(ann, b"newest")
        assert await payloads(world) == [b"newer", b"newest"]
        assert b"old secret" not in world.files()[0].read_bytes()
        (action,) = (await world.admin.get("/records?kind=action")).json()[-1:]
        assert (action["action"], action["bursts"]) == ("delete_recordings", 1)
        await world.stop_recording("center")
        change_rows(world, bursts.delete())
        await restart(world)
        assert await payloads(world) == [b"newer", b"newest"]
        await world.admin.delete("/recordings", params={"before": "9999-12-31T23:59:59Z"})
        assert (await world.bursts(), world.files("*")) == ([], [])


async def test_files_turn_over_without_cutting_a_burst_and_expire_after_a_year(tmp_path):
    async with recording_world(tmp_path, nodes=["center"]) as world:
        ann, _ = await in_a_call(world)
        await ann.floor(tbcp.Request())
        await ann.speak(*[b"a"] * 50)
        world.days_on = 2
        await ann.speak(*[b"a"] * 50)
        await ann.floor(tbcp.Release())
        await burst(ann, b"b")
        assert await payloads(world) == [b"a" * 100, b"b"]
        _, newer = world.files()
        world.days_on = 366
        await world.start_recording("switch")
        assert (await payloads(world), world.files("*")) == ([b"b"], [newer])


@pytest.mark.parametrize("name", ["../outside.rec", "center-20200101T000000Z-00000000.rec"])
async def test_no_row_leads_out_of_the_folder(tmp_path, name):
    async with recording_world(tmp_path) as world:
        ann, _ = await in_a_call(world)
        await burst(ann, b"secret")
        (found,) = await world.bursts()
        shutil.copy(world.files()[0], outside := tmp_path / "outside.rec")
        (tmp_path / "recordings" / "center-20200101T000000Z-00000000.rec").symlink_to(outside)
        change_rows(world, bursts.update().values(file=name))
        assert (await world.admin.get(f"/recordings/{found['id']}.zip")).status_code == 404
        reply = await world.admin.delete("/recordings", params={"before": iso(time.time())})
        assert (reply.json(), b"secret" in outside.read_bytes()) == ({"bursts": 1}, True)


async def test_recording_can_be_turned_off_and_a_site_never_records(tmp_path):
    async with recording_world(tmp_path, nodes=["site"]) as world:
        await world.start_recording("center", recording={"enabled": False})
        ann, _ = await in_a_call(world)
        await burst(ann, b"x")
        await (await world.radio().call(FUSED)).send([b"y"])
        assert (await world.bursts(), world.files("*")) == ([], [])
