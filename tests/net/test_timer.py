"""The restartable timer."""

import asyncio

from epdt.net.timer import Timer, now


async def test_a_restarted_timer_fires_once_at_its_new_time():
    fired = []
    timer = Timer(lambda: fired.append((now(), timer.running)))
    timer.start(2)
    await asyncio.sleep(1)
    timer.start(2)
    assert timer.running
    await asyncio.sleep(9)
    assert fired == [(3, False)]


async def test_a_stopped_timer_leaves_nothing_behind():
    timer = Timer(lambda: None)
    timer.start(1)
    timer.stop()
    assert (timer.running, asyncio.get_running_loop().timers()) == (False, [])
