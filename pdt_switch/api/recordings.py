"""Searching, playing, exporting and deleting recordings."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Response
from pydantic import AwareDatetime, BaseModel, Field

from epdt.media.codecs.catalogue import Codecs
from epdt.node.access.visitor import Admin, Anyone, Visitor
from epdt.node.journal import iso
from epdt.node.kit import Kit
from epdt.node.recording.background import Background
from epdt.node.recording.deletion import Deletion
from epdt.node.recording.entry import ID_PATTERN, cursor_at, label_of
from epdt.node.recording.export import MAX_BURSTS, MAX_SECONDS, Export, too_long
from epdt.node.recording.folder import Folder
from epdt.store.bursts import Burst, Bursts
from epdt.store.history import Search
from epdt.store.operators import Role
from epdt.store.store import Store
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from pdt_switch.desk import Desk
from pdt_switch.settings import SwitchSettings

MAX_EXPORTS = 8  # under way or waiting
_MAX_PASSED_OVER = 5000  # other people's bursts, in one search
_ROWS_AT_ONCE = 200

Time = Annotated[AwareDatetime | None, Query(description="With its zone: 2026-01-31T08:00:00Z")]
BurstId = Annotated[str, Path(alias="id", pattern=ID_PATTERN)]
CallId = Annotated[int, Path(ge=0, lt=2**63)]
Play = Annotated[bool, Query(description="Audited as playing, and not offered for saving")]


class BurstView(BaseModel):
    id: str
    call: int
    type: str
    priority: str
    began: str
    seconds: float
    talker: str
    talker_name: str = Field(description="At the time")
    target: str = Field(description="The group, the other user, or an ambient call's listener")
    target_name: str
    codec: str
    rtpmap: str
    fmtp: str
    packets: int
    e2ee: bool
    playable: bool = Field(description="Whether this switch can make a WAV of it")


class BurstPage(BaseModel):
    bursts: list[BurstView]
    next: str | None = Field(description="`before` for the next page, or null if there is none")


class Deleted(BaseModel):
    bursts: int


def recording_routes(kit: Kit, settings: SwitchSettings, desk: Desk, store: Store) -> APIRouter:
    router = APIRouter(tags=["recordings"])
    folder, bursts = Folder(settings), Bursts(store.database, store.in_worker)
    archive = _Archive(desk, bursts, Export(folder, _codecs(settings)))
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

    @router.get("/recordings/{id}.wav", **_gives("audio/wav"))
    async def get_burst_as_wav(visitor: Anyone, key: BurstId, play: Play = False) -> Response:
        return await archive.wav([await archive.one(visitor, key)], key, play=play)

    @router.get("/recordings/{id}.zip", **_gives("application/zip"))
    async def get_burst_raw(visitor: Anyone, key: BurstId) -> Response:
        """Its payloads, its RTP packets and a listing."""
        return await archive.raw([await archive.one(visitor, key)], key)

    @router.get("/recordings/calls/{call}.wav", **_gives("audio/wav"))
    async def get_call_as_wav(
        visitor: Anyone,
        call: CallId,
        search: Annotated[Search, Depends(narrowed)],
        play: Play = False,
    ) -> Response:
        """With pauses cut to a second, and both sides of a full-duplex call mixed."""
        return await archive.wav(
            await archive.call(visitor, search, call), f"calls/{call}", play=play
        )

    @router.get("/recordings/calls/{call}.zip", **_gives("application/zip"))
    async def get_call_raw(
        visitor: Anyone, call: CallId, search: Annotated[Search, Depends(narrowed)]
    ) -> Response:
        return await archive.raw(await archive.call(visitor, search, call), f"calls/{call}")

    @router.delete("/recordings")
    async def delete_recordings(visitor: Admin, before: AwareDatetime) -> Deleted:
        """Every burst that began before then, for good."""
        until = min(max(before.timestamp(), 0), time.time())
        with desk.action("delete_recordings", None, None, None, before=iso(until)) as detail:
            detail["bursts"] = count = await deletion.delete(until)
        return Deleted(bursts=count)

    return router


class _Archive:
    def __init__(self, desk: Desk, bursts: Bursts, export: Export) -> None:
        self._desk = desk
        self._bursts = bursts
        self._export = export
        self._background = Background("export")
        self._exports = 0

    async def find(
        self, visitor: Visitor, search: Search, call: int | None, before: str | None
    ) -> tuple[list[Burst], str | None]:
        """With the id at which the search has stopped, if there may be more."""
        found: list[Burst] = []
        passed_over, step = 0, replace(search, limit=min(search.limit + 1, _ROWS_AT_ONCE))
        while passed_over < _MAX_PASSED_OVER:
            cursor = cursor_at(before) if before else None
            rows = await self._bursts.find(step, call, visitor.groups(), cursor)
            for burst in rows:
                if not _may_hear(visitor, burst):
                    passed_over += 1
                elif len(found) == search.limit:
                    return found, before
                else:
                    found.append(burst)
                before = burst.id
            if len(rows) < step.limit:
                return found, None
            step = replace(search, limit=_ROWS_AT_ONCE)
        return found, before

    async def one(self, visitor: Visitor, key: str) -> Burst:
        burst = await self._bursts.get(key)
        if burst is None or not _may_hear(visitor, burst):
            raise Refusal(404, Cause.WRONG_STATE, f"there is no burst {key}")
        return burst

    async def call(self, visitor: Visitor, search: Search, call: int) -> list[Burst]:
        found, more = await self.find(visitor, search, call, None)
        if not found:
            raise Refusal(404, Cause.WRONG_STATE, f"call {call} has no recordings")
        sides = 2 if found[0].detail["kind"] == CallKind.FULL_DUPLEX else 1
        if more or sum(burst.seconds for burst in found) > sides * MAX_SECONDS:
            raise too_long()
        return found[::-1]

    def view(self, burst: Burst) -> BurstView:
        label, directory = label_of(burst), self._desk.directory
        target = directory.groups.get(burst.target) or directory.subscribers.get(burst.target)
        fields: dict[str, Any] = label._asdict() | {"began": iso(burst.began)}
        return BurstView(
            **fields,
            type="broadcast" if label.broadcast else label.kind,
            seconds=burst.seconds,
            talker_name=label.name,
            target_name=target.name if target else "",
            codec=label.codec.name,
            packets=burst.detail["packets"],
            playable=self._export.why_mute(burst) is None,
        )

    async def wav(self, found: list[Burst], path: str, *, play: bool) -> Response:
        def make() -> bytes:
            if why := next(filter(None, map(self._export.why_mute, found)), None):
                raw = f"GET /api/recordings/{path}.zip gives it raw"
                raise Refusal(488, Cause.UNSUPPORTED_MEDIA, f"there is no WAV, as {why}; {raw}")
            return self._export.wav(found)

        action = "play_recording" if play else "export_recording"
        body = await self._made(action, found, path, "wav", make)
        return Response(body, headers=_named(found, path, "wav", play), media_type="audio/wav")

    async def raw(self, found: list[Burst], path: str) -> Response:
        def make() -> bytes:
            return self._export.raw(found, listing)

        listing = [self.view(burst).model_dump() for burst in found]
        body = await self._made("export_recording", found, path, "zip", make)
        return Response(body, headers=_named(found, path, "zip"), media_type="application/zip")

    async def _made(
        self, action: str, found: list[Burst], path: str, form: str, make: Callable[[], bytes]
    ) -> bytes:
        first = found[0]
        detail = {"call": first.call, "recording": f"{path}.{form}", "bursts": len(found)}
        with self._desk.action(action, first.target, None, None, **detail):
            if self._exports >= MAX_EXPORTS:
                raise Refusal(503, Cause.NO_RESOURCES, f"{MAX_EXPORTS} exports are under way")
            self._exports += 1
            try:
                return await self._background.run(make)
            finally:
                self._exports -= 1


def _may_hear(visitor: Visitor, burst: Burst) -> bool:
    match burst.detail["kind"]:
        case CallKind.GROUP:
            return visitor.sees(burst.target)
        case CallKind.AMBIENT:
            return visitor.role is Role.ADMIN or visitor.dispatcher == burst.target
    return visitor.sees(burst.talker) or visitor.sees(burst.target)


def _named(found: list[Burst], path: str, form: str, play: bool = False) -> dict[str, str]:
    first = found[0]
    whose = f"call-{first.call}" if path.startswith("calls/") else f"{first.talker}-{first.target}"
    name = f"{datetime.fromtimestamp(first.began, UTC):%Y%m%dT%H%M%SZ}-{whose}.{form}"
    disposition = f'{"inline" if play else "attachment"}; filename="{name}"'
    return {"Content-Disposition": disposition, "Cache-Control": "no-store"}


def _gives(media_type: str) -> dict[str, Any]:
    content = {media_type: {"schema": {"type": "string", "format": "binary"}}}
    return {"response_class": Response, "responses": {200: {"content": content}}}


def _codecs(settings: SwitchSettings) -> Codecs:
    try:
        return Codecs(settings.vocoder)
    except SetupError as error:  # the Center's name for the same setting
        raise SetupError(str(error).removeprefix("media.")) from None
