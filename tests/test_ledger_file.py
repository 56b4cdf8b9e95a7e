"""The ledger's file, on the real clock since it has a thread."""

import asyncio
import errno
import os
import random

from epdt.node import ledger_file
from epdt.node.alarms.alarms import AlarmKind, Alarms
from epdt.node.ledger import as_note, lines_of
from epdt.node.ledger_file import FileLedger

FORMAT_1 = bytes.fromhex(
    "65706474206c656467657220310a"  # the first line
    "0000000f a09e6eba 01 00000001 61 31 01 00000002 62 3232"  # a = 1, b = 22
    "00000006 79f62b2a 01 ffffffff 61"  # a is dropped
)


def after_a_crash(path, data=None):
    """What a successor would find now."""
    (copy := path.with_name("copy")).write_bytes(path.read_bytes() if data is None else data)
    ledger = FileLedger(copy, Alarms())
    ledger.close()
    return ledger.recover()


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.001)


def test_a_file_cut_or_damaged_anywhere_gives_the_turns_before_that(tmp_path):
    async def check():
        path, states = tmp_path / "ledger", [{}, {"a": b"1", "b": b"22"}, {"b": b"22"}]
        assert after_a_crash(path, FORMAT_1) == states[2]
        assert after_a_crash(path, FORMAT_1 + bytes(100)) == states[2]
        for size in range(len(FORMAT_1)):
            expected = states[size >= 37]
            damaged = FORMAT_1[:size] + bytes([FORMAT_1[size] ^ 0x40]) + FORMAT_1[size + 1 :]
            assert after_a_crash(path, damaged) == expected
            path.write_bytes(FORMAT_1[:size])
            ledger = FileLedger(path, Alarms())
            assert ledger.recover() == expected
            ledger.put("c", b"")
            ledger.close()
            assert after_a_crash(path) == expected | {"c": b""}

    asyncio.run(check())


def test_each_turn_is_in_the_file_even_while_it_is_rewritten(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger_file, "SLACK", 50)

    async def check():
        ledger = FileLedger(path := tmp_path / "ledger", Alarms())
        ledger.put("first", b"")
        await until(path.exists)
        notes, dice = {"first": b""}, random.Random(1)
        for _ in range(300):
            for key in map(str, dice.sample(range(20), 4)):
                if dice.random() < 0.3:
                    ledger.drop(key)
                    notes.pop(key, None)
                else:
                    notes[key] = dice.randbytes(100)
                    ledger.put(key, notes[key])
            await asyncio.sleep(0)
            assert after_a_crash(path) == notes
        while path.stat().st_size > 20_000:  # of more than 80,000 bytes written
            ledger.put("first", b"")
            await asyncio.sleep(0.001)
        ledger.close()
        assert path.stat().st_mode & 0o777 == 0o600
        assert sorted(file.name for file in tmp_path.iterdir()) == ["copy", "ledger"]

    asyncio.run(asyncio.wait_for(check(), 60))


def test_a_full_disk_raises_an_alarm_and_nothing_is_lost_once_there_is_room(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger_file, "RETRY_SECONDS", 0.01)

    def torn(file, data):
        os.write(file, data[:5])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    async def check():
        (path := tmp_path / "ledger").write_bytes(FORMAT_1)
        ledger = FileLedger(path, alarms := Alarms())
        with monkeypatch.context() as patch:
            patch.setattr(ledger_file, "_append", torn)
            ledger.put("c", b"3")
            await asyncio.sleep(0.05)
            (alarm,) = alarms.standing.values()
            assert "No space left" in alarm.detail["why"]
            assert after_a_crash(path) == {"b": b"22"}
            ledger.drop("b")
        await until(lambda: not alarms.stands(AlarmKind.LEDGER))
        assert after_a_crash(path) == {"c": b"3"}
        ledger.close()

    asyncio.run(check())


def test_a_note_carries_bytes_that_are_not_utf_8():
    lines = ["张三", b"\xd5\xc5\r".decode(errors="surrogateescape"), ""]
    assert lines_of(as_note(*lines)) == lines
