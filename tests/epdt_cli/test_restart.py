"""Real processes, real signals, and a database that is really locked."""

import asyncio
import os
import signal
import sqlite3
from contextlib import closing

import pytest

from soft_terminal import Cause, Terminal
from tests.epdt_cli.test_lab import GROUP, KEY, OTHER, PASSWORD, ROSTER, USER, run
from tests.support.lab import running_lab, wait_for


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab"), ROSTER) as lab:
        yield lab


def test_terminals_outlast_a_kill_and_a_stop_while_the_database_is_locked(lab):
    async def signalled(number):
        before = lab.facts
        os.kill(before["pids"]["etoc"], number)
        await asyncio.to_thread(wait_for, lambda: lab.facts != before, "the restart")

    async def check():
        lines, frames = [], [b"hello!"] * 3
        async with (
            Terminal(USER, lab.sip, password=PASSWORD, trace=lines.append) as caller,
            Terminal(OTHER, lab.sip, key=KEY, trace=lines.append) as member,
        ):
            assert any("REGISTER" in line for line in lines)
            lines.clear()
            for number in (signal.SIGKILL, signal.SIGTERM, None):
                call = await caller.call(GROUP)
                while (incoming := await member.incoming()).ended is not None:
                    pass
                while incoming.talker != USER:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
                await call.send(frames)
                await call.release_floor()
                assert (await incoming.listen()).frames == frames
                if number:
                    await signalled(number)
                    for lost in (call, incoming):
                        assert await lost.wait_ended() is Cause.NETWORK_FAILURE
            assert not any("REGISTER" in line for line in lines)

    with closing(sqlite3.connect(lab.folder / "epdt.db", timeout=30)) as rival:
        rival.execute("BEGIN EXCLUSIVE")
        run(check())
    assert (lab.folder / "center.ledger").stat().st_mode & 0o777 == 0o600
    assert "Traceback" not in (lab.folder / "center.log").read_text()
