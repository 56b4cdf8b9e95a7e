"""Backup and restore."""

import asyncio
from collections.abc import AsyncIterator, Callable, Generator
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial
from tempfile import TemporaryFile
from typing import IO, Annotated
from urllib.parse import unquote

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin
from epdt.node.http_errors import check_upload
from epdt.node.kit import Kit
from epdt.node.openapi import gives_file, takes_file
from epdt.store.backup import backup
from epdt.store.backup_file import MAX_PASSPHRASE, MIN_PASSPHRASE
from epdt.store.restore import Outcome, restore, scratch_folder
from epdt.store.store import Store
from epdt.wire.errors import SetupError

MAX_BYTES = 16 << 30
STALL_SECONDS = 60  # of a client that neither takes nor sends

Tracks = Annotated[bool, Query(description="Whether positions are in it. They may be most of it.")]
Preview = Annotated[bool, Query(description="Check the file, tell what would change, and stop")]
Typed = Annotated[str, Header(description="Percent-encoded", max_length=12 * MAX_PASSPHRASE)]


class Passphrase(BaseModel):
    model_config = ConfigDict(extra="forbid")

    passphrase: str = Field(min_length=MIN_PASSPHRASE, max_length=MAX_PASSPHRASE)


class _Download(StreamingResponse):
    """It holds a snapshot of the database, which it lets go however the client behaves."""

    media_type = "application/octet-stream"

    def __init__(
        self, kit: Kit, store: Store, first: bytes, rest: Generator[bytes, None, None], name: str
    ) -> None:
        self._kit, self._store, self._rest = kit, store, rest
        self._patience = asyncio.timeout(None)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        super().__init__(self._parts(first), headers=headers | {"Cache-Control": "no-store"})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            async with self._patience:
                await super().__call__(scope, receive, send)
        except (TimeoutError, SetupError) as error:  # the reply has no end, so the client knows
            self._kit.log.warning("backup broken off", why=str(error) or "the client is stalled")
        finally:
            await self._store.in_worker(self._rest.close)

    async def _parts(self, part: bytes) -> AsyncIterator[bytes]:
        while part:
            self._patience.reschedule(asyncio.get_running_loop().time() + STALL_SECONDS)
            yield part
            part = await self._store.in_worker(partial(next, self._rest, b""))


def backup_routes(kit: Kit, desk: Desk, store: Store) -> APIRouter:
    router = APIRouter(tags=["backup"])
    backing_up, restoring = (Depends(_one_at_a_time(what)) for what in ("backup", "restore"))

    async def download(passphrase: str | None, tracks: bool) -> _Download:
        now = datetime.now(UTC)
        with desk.action("backup", None, None, None, portable=bool(passphrase), tracks=tracks):
            caught_up = asyncio.Event()  # with what this node has written behind
            store.refresh(caught_up.set)
            await caught_up.wait()
            parts = backup(store, now, passphrase, tracks=tracks)
            first = await store.in_worker(partial(next, parts))
        return _Download(kit, store, first, parts, f"epdt-{now:%Y%m%d-%H%M%S}Z.backup")

    @router.get("/backup", dependencies=[backing_up], **gives_file())
    async def back_up(visitor: Admin, tracks: Tracks = True) -> StreamingResponse:
        """It opens only where there is this deployment's secret.key."""
        return await download(None, tracks)

    @router.post("/backup", dependencies=[backing_up], **gives_file())
    async def back_up_with_a_passphrase(
        visitor: Admin, given: Passphrase, tracks: Tracks = True
    ) -> StreamingResponse:
        """It opens on any installation, with the passphrase."""
        return await download(given.passphrase, tracks)

    @router.post("/restore", dependencies=[restoring], **takes_file())
    async def restore_a_backup(
        visitor: Admin, request: Request, preview: Preview = False, backup_passphrase: Typed = ""
    ) -> Outcome:
        """The body is the file. If any of it is at fault, nothing is changed."""
        check_upload(request, "a backup", MAX_BYTES)
        # A header comes as Latin-1, and curl sends what was typed as UTF-8.
        passphrase = unquote(backup_passphrase.encode("latin-1").decode(errors="replace"))
        with desk.action("restore-preview" if preview else "restore", None, None, None) as audit:
            try:
                with TemporaryFile(dir=scratch_folder(store)) as file:
                    await _receive(request, store, file)
                    done = await restore(store, file, passphrase, by=visitor.name, preview=preview)
            except OSError as error:
                raise SetupError(f"cannot unpack the backup: {error.strerror}") from None
            audit |= asdict(done)
        return done

    return router


def _one_at_a_time(what: str) -> Callable[..., AsyncIterator[None]]:
    turn = asyncio.Lock()

    async def take_turn(visitor: Admin) -> AsyncIterator[None]:
        # The last one's client may have all of its reply a moment before it has been cleared up.
        try:
            async with asyncio.timeout(1):
                await turn.acquire()
        except TimeoutError:
            raise HTTPException(409, f"another {what} is under way") from None
        try:
            yield
        finally:
            turn.release()

    return take_turn


async def _receive(request: Request, store: Store, file: IO[bytes]) -> None:
    try:
        async with asyncio.timeout(STALL_SECONDS) as patience:
            async for chunk in request.stream():
                await store.in_worker(partial(file.write, chunk))
                patience.reschedule(asyncio.get_running_loop().time() + STALL_SECONDS)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "the file has stopped coming") from None
    await store.in_worker(partial(file.seek, 0))
