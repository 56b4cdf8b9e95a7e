import asyncio
from functools import partial

import pytest

from epdt.net import spare_time
from epdt.net.spare_time import MAX_WAITING, PATIENCE, SpareTime
from epdt.net.timer import now


def put(spare, done, count):
    for serial in range(count):
        spare.put(partial(done.append, serial))


async def test_a_little_is_done_at_once_and_more_in_a_batch_in_order():
    spare, done = SpareTime(), []
    put(spare, done, 200)
    assert done == list(range(50))
    await asyncio.sleep(0.03)
    assert done == list(range(200))
    assert not asyncio.get_running_loop().timers()


async def test_a_late_loop_puts_it_off_but_not_for_ever(monkeypatch):
    monkeypatch.setattr(spare_time, "_LATE_SECONDS", -1)  # so every timer counts as late
    spare, times, start = SpareTime(), [], now()
    put(spare, [], 50)
    spare.put(lambda: times.append(now() - start))
    await asyncio.sleep(1)
    assert times == [pytest.approx(PATIENCE, abs=0.005)]


async def test_a_flood_cannot_lengthen_the_queue_and_closing_drops_it():
    spare, done = SpareTime(), []
    put(spare, done, 3 * MAX_WAITING)
    assert len(done) == 2 * MAX_WAITING
    spare.close()
    await asyncio.sleep(1)
    assert len(done) == 2 * MAX_WAITING
