"""The two ways in which a node keeps its loop on time."""

import asyncio
import gc
import weakref
from contextlib import closing
from types import SimpleNamespace

from epdt.net import pace
from epdt.node import garbage


class Cycle:
    def __init__(self):
        self.itself = self


async def test_the_collector_runs_only_once_the_heap_has_doubled(monkeypatch):
    heap = SimpleNamespace(blocks=3_000_000)
    monkeypatch.setattr(garbage, "sys", SimpleNamespace(getallocatedblocks=lambda: heap.blocks))
    with closing(garbage.Collector()):
        lost = weakref.ref(Cycle())
        heap.blocks = 6_000_000
        await asyncio.sleep(20)
        assert lost() is not None
        heap.blocks = 6_000_001
        await asyncio.sleep(6)
        assert lost() is None
    assert gc.isenabled()


async def test_only_a_busy_loop_with_no_backlog_naps(monkeypatch):
    naps, loop = [], asyncio.get_running_loop()
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=loop.time, sleep=naps.append))
    pacer = pace.Pace()

    async def turns(count, apart, backlog=False):
        naps.clear()
        for _ in range(count):
            pacer.reading()
            if backlog:
                pacer.more_is_waiting()
            await asyncio.sleep(apart)
        return len(naps)

    assert await turns(500, 0.004) == 0
    assert await turns(50, 0.0001) == 0  # a short flurry, such as one call's set-up
    assert await turns(500, 0.0001) > 400
    assert max(naps) <= pace.TURN_SECONDS + 1e-9
    assert await turns(500, 0.0001, backlog=True) == 0
