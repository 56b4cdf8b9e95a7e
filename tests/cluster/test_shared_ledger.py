import asyncio
import subprocess
from contextlib import contextmanager
from random import Random

import pytest

from epdt.node.cluster import shared_ledger
from epdt.node.cluster.jetstream import Bounds, NotDone, Stream
from epdt.node.cluster.shared_ledger import Notes, SharedLedger
from epdt.node.settings import ClusterSettings
from tests.cluster.machines import until
from tests.support.lab import free_ports
from tests.support.programs import program


class MemoryLog:
    """It may fail before a write, or after it."""

    def __init__(self, seed=0):
        self.messages, self.last, self.failing = {}, 0, 0.0
        self._random = Random(seed)

    async def bounds(self):
        await self._trip()
        return Bounds(min(self.messages, default=1), self.last, None)

    async def get(self, position):
        await self._trip()
        if position not in self.messages:
            raise NotDone
        return self.messages[position]

    async def append(self, data, *, after):
        await self._trip()
        if after != self.last:
            raise NotDone
        self.last += 1
        self.messages[self.last] = data
        await self._trip()
        return after + 1

    async def forget(self, *, before):
        await self._trip()
        self.messages = {at: data for at, data in self.messages.items() if at >= before}

    async def _trip(self):
        await asyncio.sleep(0.001)
        if self._random.random() < self.failing:
            raise NotDone


@pytest.mark.parametrize("seed", range(5))
async def test_a_standby_comes_to_have_the_same_notes_whatever_failed(seed, monkeypatch):
    monkeypatch.setattr(shared_ledger, "BATCH_BYTES", 100)
    monkeypatch.setattr(shared_ledger, "LEAST_LOG", 20)
    random, log, expected = Random(seed), MemoryLog(seed), {}
    active, standby = Notes(log), Notes(log)
    for _ in range(4):
        ledger = SharedLedger(active, lambda: True)
        assert ledger.recover() == expected
        log.failing = 0.02
        for _ in range(200):
            key = f"r.{random.randrange(40)}"
            if random.random() < 0.6:
                expected[key] = random.randbytes(random.randrange(20))
                ledger.put(key, expected[key])
            else:
                expected.pop(key, None)
                ledger.drop(key)
            await asyncio.sleep(0.02)
            if random.random() < 0.05:
                await asyncio.gather(standby.catch_up(), return_exceptions=True)
        log.failing = 0
        await ledger.close(5)
        await standby.catch_up()
        await (newcomer := Notes(log)).catch_up()
        assert standby.kept == newcomer.kept == expected
        assert len(log.messages) < 60
        active, standby = standby, active


async def test_what_a_fenced_node_drops_as_it_closes_stays_for_its_successor():
    log, holds = MemoryLog(), True
    ledger = SharedLedger(own := Notes(log), lambda: holds)
    ledger.put("d.1", b"call")
    await asyncio.sleep(1)
    holds = False
    ledger.drop("d.1")
    await ledger.close(0)
    await (successor := Notes(log)).catch_up()
    assert own.kept == successor.kept == {"d.1": b"call"}


@contextmanager
def nats_server(*options):
    port = next(free_ports())
    settings = ClusterSettings(
        nats=[f"nats://127.0.0.1:{port}"], address="127.0.0.1:1", partner="127.0.0.1:2", replicas=1
    )
    command = [program("nats-server"), "-a", "127.0.0.1", "-p", str(port), *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            # A client that came too early would wait a second to try again.
            assert any("Server is ready" in line for line in server.stderr)
            yield settings
        finally:
            server.kill()


def test_a_server_without_jetstream_is_named_as_the_fault():
    async def check():
        stream = Stream(settings, "test", patience=30)

        async def is_named():
            (fault,) = await asyncio.gather(stream.last(), return_exceptions=True)
            return "is it enabled" in str(fault)

        await until(is_named, "the fault")
        await stream.close()

    with nats_server() as settings:
        asyncio.run(check())


def test_jetstream_compares_and_sets_and_carries_30000_notes(tmp_path):
    async def check():
        stream = Stream(settings, "test", patience=30)

        async def is_there():
            (found,) = await asyncio.gather(stream.last(), return_exceptions=True)
            return found == (0, None)

        await until(is_there, "the stream")
        assert await stream.append(b"not a batch", after=0) == 1
        await stream.forget(before=1)
        with pytest.raises(NotDone, match="wrong last sequence"):
            await stream.append(b"second", after=0)
        assert await stream.last() == (1, b"not a batch")

        await (standby := Notes(stream)).catch_up()
        ledger = SharedLedger(Notes(stream), lambda: True)
        for number in range(30_000):
            ledger.put(f"r.{number}", bytes(300))
        await ledger.close(60)
        await standby.catch_up()
        assert standby.kept == ledger.recover()
        assert (len(standby.kept), (await stream.bounds()).first) == (30_000, 2)
        await stream.close()

    with nats_server("-js", "-sd", tmp_path) as settings:
        asyncio.run(check())
