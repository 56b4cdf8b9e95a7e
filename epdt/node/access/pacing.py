"""Slows down the guessing of passwords. An attempt waits its turn, so nobody is locked out."""

import asyncio
from collections import OrderedDict
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager
from math import ceil

from fastapi import HTTPException

from epdt.net.rate import Allowance
from epdt.net.timer import now

PER_SOURCE_AND_NAME = (5, 0.5)  # attempts at once, and per second
PER_SOURCE = (30, 2)  # a console is one source for all its browsers
MAX_WAIT_SECONDS = 10
MAX_WAITING = 64
_MAX_KEYS = 4096


class Pacing:
    def __init__(self) -> None:
        self._allowances: OrderedDict[Hashable, Allowance] = OrderedDict()
        self._waiting = 0
        self._hashing = asyncio.Lock()  # so that guesses can take one core at most

    @asynccontextmanager
    async def turn(self, source: str, name: str) -> AsyncIterator[None]:
        """An attempt that raises nothing has succeeded, which forgives the failures before it."""
        allowances = (
            self._allowance((source, name), PER_SOURCE_AND_NAME),
            self._allowance(source, PER_SOURCE),
        )
        wait = max(allowance.wait(now()) for allowance in allowances)
        if wait > MAX_WAIT_SECONDS or self._waiting >= MAX_WAITING:
            retry = {"Retry-After": str(max(1, ceil(wait)))}
            raise HTTPException(429, "too many attempts; try again in a few seconds", retry)
        for allowance in allowances:
            allowance.spend(now())
        self._waiting += 1
        try:
            await asyncio.sleep(wait)
            async with self._hashing:
                yield
        finally:
            self._waiting -= 1
        self._allowances.pop((source, name), None)

    def _allowance(self, key: Hashable, rate: tuple[float, float]) -> Allowance:
        allowance = self._allowances.setdefault(key, Allowance(*rate))
        self._allowances.move_to_end(key)
        if len(self._allowances) > _MAX_KEYS:
            self._allowances.popitem(last=False)
        return allowance
