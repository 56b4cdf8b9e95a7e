"""An event loop whose clock jumps to the next timer, so that minutes pass in no time."""

import asyncio
import selectors

MAX_FAKE_SECONDS = 10_000


class _JumpingSelector(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "the test waits for something that can never happen"
        self.now += timeout
        assert self.now < MAX_FAKE_SECONDS, "the test waits for something that never happens"
        return []


class FakeClockLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._clock = _JumpingSelector()
        super().__init__(self._clock)

    def time(self):
        return self._clock.now

    def timers(self):
        return [handle for handle in self._scheduled if not handle.cancelled()]


def run_on_fake_clock(coroutine):
    """An exception in any callback fails the test."""
    faults = []
    with asyncio.Runner(loop_factory=FakeClockLoop) as runner:
        runner.get_loop().set_exception_handler(lambda loop, context: faults.append(context))
        try:
            runner.run(coroutine)
        finally:
            if faults:
                raise AssertionError(faults[0]["message"]) from faults[0].get("exception")
