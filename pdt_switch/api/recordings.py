"""Searching, playing, exporting and deleting recordings."""

import time
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Response
from pydantic import AwareDatetime, BaseModel, Field

from epdt.media.codecs.catalogue import Codecs
from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin, Anyone
from epdt.node.journal import iso
from epdt.node.kit import Kit
from epdt.node.openapi import Time, gives_file
from epdt.node.recording.background import Background
from epdt.node.recording.deletion import Deletion
from epdt.node.recording.entry import ID_PATTERN
from epdt.node.recording.export import MAX_BURSTS, Export
from epdt.node.recording.folder import Folder
from epdt.store.bursts import Bursts
from epdt.store.history import Search
from epdt.store.store import Store
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from pdt_switch.archive import Archive, BurstView
from pdt_switch.settings import SwitchSettings

BurstId = Annotated[str, Path(alias="id", pattern=ID_PATTERN)]
CallId = Annotated[int, Path(ge=0, lt=2**63)]
Play = Annotated[bool, Query(description="Audited as playing, and not offered for saving")]


class BurstPage(BaseModel):
    bursts: list[BurstView]
    next: str | None = Field(description="`before` for the next page, or null if there is none")


class Deleted(BaseModel):
    bursts: int


def recording_routes(kit: Kit, settings: SwitchSettings, desk: Desk, store: Store) -> APIRouter:
    router = APIRouter(tags=["recordings"])
    # On the store's own thread, a long search would hold up orders and records.
    folder, bursts = Folder(settings), Bursts(store.database, Background("search").run)
    archive = Archive(desk, bursts, Export(folder, _codecs(settings)))
    deletion = Deletion(folder, bursts, Background("deletion"))

    async def narrowed(
        number: Annotated[str | None, Query(description="As talker or target")] = None,
        since: Time = None,
        until: Time = None,
    ) -> Search:
        numbers = [Number(number)] if number else []
        if (user := kit.directory.subscribers.get(number or "")) and user.twin:
            numbers.append(user.twin)
        since_, until_ = (each.timestamp() if each else None for each in (since, until))
        return Search(MAX_BURSTS, numbers, since_, until_)

    @router.get("/recordings")
    async def list_recordings(
        visitor: Anyone,
        search: Annotated[Search, Depends(narrowed)],
        call: Annotated[int | None, Query(ge=0, lt=2**63)] = None,
        before: Annotated[str | None, Query(pattern=ID_PATTERN, description="To page on")] = None,
        limit: Annotated[int, Query(ge=1, le=500)] = 100,
    ) -> BurstPage:
        """Bursts that have ended, the latest first."""
        found, last = await archive.find(visitor, replace(search, limit=limit), call, before)
        return BurstPage(bursts=list(map(archive.view, found)), next=last)

    @router.get("/recordings/{id}.wav", **gives_file("audio/wav"))
    async def get_burst_as_wav(visitor: Anyone, key: BurstId, play: Play = False) -> Response:
        return await archive.wav(visitor, [await archive.one(visitor, key)], key, play=play)

    @router.get("/recordings/{id}.zip", **gives_file("application/zip"))
    async def get_burst_raw(visitor: Anyone, key: BurstId) -> Response:
        """Its payloads, its RTP packets and a listing."""
        return await archive.raw(visitor, [await archive.one(visitor, key)], key)

    @router.get("/recordings/calls/{call}.wav", **gives_file("audio/wav"))
    async def get_call_as_wav(
        visitor: Anyone,
        call: CallId,
        search: Annotated[Search, Depends(narrowed)],
        play: Play = False,
    ) -> Response:
        """With pauses cut to a second, and both sides of a full-duplex call mixed."""
        found = await archive.call(visitor, search, call)
        return await archive.wav(visitor, found, f"calls/{call}", play=play)

    @router.get("/recordings/calls/{call}.zip", **gives_file("application/zip"))
    async def get_call_raw(
        visitor: Anyone, call: CallId, search: Annotated[Search, Depends(narrowed)]
    ) -> Response:
        found = await archive.call(visitor, search, call)
        return await archive.raw(visitor, found, f"calls/{call}")

    @router.delete("/recordings")
    async def delete_recordings(visitor: Admin, before: AwareDatetime) -> Deleted:
        """Every burst that began before then, for good."""
        until = min(max(before.timestamp(), 0), time.time())
        with desk.action("delete_recordings", None, None, None, before=iso(until)) as detail:
            detail["bursts"] = count = await deletion.delete(until)
        return Deleted(bursts=count)

    return router


def _codecs(settings: SwitchSettings) -> Codecs:
    try:
        return Codecs(settings.vocoder)
    except SetupError as error:  # the Center's name for the same setting
        raise SetupError(str(error).removeprefix("media.")) from None
