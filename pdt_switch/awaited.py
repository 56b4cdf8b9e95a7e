"""Lets a request wait for what a peer will tell of a user in a later message."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Generic, TypeVar

from epdt.wire.numbers import Number

T = TypeVar("T")

WAIT_SECONDS = 5.0


class Awaited(Generic[T]):
    def __init__(self) -> None:
        self._waiting: dict[asyncio.Future[T], Number] = {}

    @contextmanager
    def expecting(self, number: Number) -> Iterator[asyncio.Future[T]]:
        """Enter it before asking, since the news may overtake the answer."""
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting[future] = number
        try:
            yield future
        finally:
            del self._waiting[future]

    def tell(self, number: Number, news: T) -> None:
        for future, wanted in self._waiting.items():
            if wanted == number and not future.done():
                future.set_result(news)


async def in_time(future: asyncio.Future[T]) -> T | None:
    with suppress(TimeoutError):
        return await asyncio.wait_for(future, WAIT_SECONDS)
    return None
