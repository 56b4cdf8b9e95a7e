"""What is written behind is on disk before the API acknowledges the order that made it."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress

from fastapi import Request, params

from epdt.node.alarms.alarms import AlarmKind, Alarms
from epdt.wire.errors import SetupError

PATIENCE = 2.0  # seconds: an alarm must be acknowledged even while the database is locked


def saved_first(alarms: Alarms, *flushes: Callable[[], Awaitable[None]]) -> params.Depends:
    """If the database fails, the rows go on waiting in their queues."""

    async def save(request: Request) -> AsyncIterator[None]:
        yield
        if request.method != "GET" and not alarms.stands(AlarmKind.DATABASE):
            with suppress(SetupError, TimeoutError):
                async with asyncio.timeout(PATIENCE):
                    for flush in flushes:
                        await flush()

    return params.Depends(save, scope="function")  # which ends before the response is sent
