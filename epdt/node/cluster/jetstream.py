"""A JetStream stream of one subject, used as a numbered log with compare-and-set."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import nats.errors
from nats.aio.client import Client
from nats.js.api import Header
from nats.js.errors import NotFoundError, ServiceUnavailableError

from epdt.node.settings import ClusterSettings

_NO_SUCH_STREAM = 10059
_CREATE_SECONDS = 5.0  # its replicas first elect a leader
_CLOSE_SECONDS = 0.5


class NotDone(Exception):
    """JetStream refused, or gave no answer. After the second, a write may yet take effect."""


class Bounds(NamedTuple):
    first: int
    last: int
    created: object  # differs once NATS has lost the stream, and it has been made again


class Stream:
    """It connects in the background, to any of the servers, and never gives up."""

    def __init__(
        self, settings: ClusterSettings, name: str, *, patience: float, keep: int = -1
    ) -> None:
        self._settings = settings
        self._name = f"epdt_{name}"
        self._subject = f"epdt.{name}"
        self._patience = patience
        self._keep = keep
        self._missing = False
        self._fault = "not connected yet"
        self._client = Client()
        self._js = self._client.jetstream(timeout=_CREATE_SECONDS)
        self._connecting = asyncio.create_task(self._connect())

    async def last(self) -> tuple[int, bytes | None]:
        async with self._asking():
            try:
                message = await self._js.get_last_msg(self._name, self._subject)
            except NotFoundError as error:
                if error.err_code == _NO_SUCH_STREAM:
                    raise
                return 0, None
        return message.seq or 0, message.data

    async def bounds(self) -> Bounds:
        async with self._asking():
            info = await self._js.stream_info(self._name)
        if not info.state.messages:  # as `append` counts, even if it once had some
            return Bounds(1, 0, info.created)
        return Bounds(info.state.first_seq, info.state.last_seq, info.created)

    async def get(self, position: int) -> bytes:
        async with self._asking():
            return (await self._js.get_msg(self._name, position)).data or b""

    async def append(self, data: bytes, *, after: int) -> int:
        """Only if the last message is still at that position. Returns the new one's."""
        condition = {Header.EXPECTED_LAST_SUBJECT_SEQUENCE.value: str(after)}
        async with self._asking():
            return (await self._js.publish(self._subject, data, headers=condition)).seq

    async def forget(self, *, before: int) -> None:
        if before <= 1:  # which NATS 2.9 takes to mean everything
            return
        async with self._asking():
            await self._js.purge_stream(self._name, seq=before)

    async def close(self) -> None:
        self._connecting.cancel()
        await asyncio.wait([self._connecting])
        with suppress(TimeoutError, OSError, nats.errors.Error):
            async with asyncio.timeout(_CLOSE_SECONDS):
                await self._client.close()

    async def _connect(self) -> None:
        """The client reconnects by itself, but not after a server has turned it away."""
        while True:
            closed = asyncio.Event()

            async def note_the_close(closed: asyncio.Event = closed) -> None:
                closed.set()

            try:
                await self._client.connect(
                    [url.get_secret_value() for url in self._settings.nats],
                    name=self._name,
                    error_cb=self._note,
                    closed_cb=note_the_close,
                    connect_timeout=1,
                    reconnect_time_wait=1,
                    max_reconnect_attempts=-1,
                    ping_interval=1,
                )
                await closed.wait()
            except (OSError, nats.errors.Error) as error:
                await self._note(error)
            await asyncio.sleep(1)
            self._client = Client()
            self._js = self._client.jetstream(timeout=_CREATE_SECONDS)

    async def _note(self, error: Exception) -> None:
        self._fault = _cause(error)

    @asynccontextmanager
    async def _asking(self) -> AsyncIterator[None]:
        if not self._client.is_connected:  # the client would keep the request, and send it late
            raise NotDone(self._fault)
        try:
            if self._missing:
                await self._create()
            async with asyncio.timeout(self._patience):
                yield
        except (OSError, nats.errors.Error) as error:
            self._missing |= getattr(error, "err_code", None) == _NO_SUCH_STREAM
            raise NotDone(_cause(error)) from None

    async def _create(self) -> None:
        self._missing = False
        await self._js.add_stream(
            name=self._name,
            subjects=[self._subject],
            num_replicas=self._settings.replicas,
            max_msgs=self._keep,
        )


def _cause(error: Exception) -> str:
    if isinstance(error, ServiceUnavailableError):
        return error.description or "JetStream does not answer; is it enabled on that server?"
    return getattr(error, "description", None) or str(error) or "no answer"
