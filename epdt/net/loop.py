"""The event loop of every process."""

import asyncio
import time

import uvloop


class _Loop(uvloop.Loop):
    # uvloop's own clock is whole milliseconds, and stands still for a turn of the loop.
    time = staticmethod(time.monotonic)


def new_loop() -> asyncio.AbstractEventLoop:
    return _Loop()
