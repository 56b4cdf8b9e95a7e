"""The recordings as one visitor may have them: found, made into files, and audited."""

import asyncio
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from epdt.node.access.desk import Desk
from epdt.node.access.sight import sees_traffic
from epdt.node.access.visitor import Visitor
from epdt.node.journal import iso
from epdt.node.recording.background import Background
from epdt.node.recording.entry import cursor_at, label_of
from epdt.node.recording.export import MAX_SECONDS, Export, too_long
from epdt.store.bursts import Burst, Bursts
from epdt.store.history import Search
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal

MAX_EXPORTS = 8  # under way or waiting
_MAX_PASSED_OVER = 5000  # other people's bursts, in one search
_ROWS_AT_ONCE = 200
_BYTES_PER_TURN = 1 << 18  # voice is relayed between turns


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


class Archive:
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

    async def wav(self, visitor: Visitor, found: list[Burst], path: str, *, play: bool) -> Response:
        def make() -> bytes:
            if why := next(filter(None, map(self._export.why_mute, found)), None):
                raw = f"GET /api/recordings/{path}.zip gives it raw"
                raise Refusal(488, Cause.UNSUPPORTED_MEDIA, f"there is no WAV, as {why}; {raw}")
            return self._export.wav(found)

        action = "play_recording" if play else "export_recording"
        body = await self._made(visitor, action, found, f"{path}.wav", make)
        return _reply(body, _named(found, path, "wav", play), "audio/wav")

    async def raw(self, visitor: Visitor, found: list[Burst], path: str) -> Response:
        def make() -> bytes:
            return self._export.raw(found, listing)

        listing = [self.view(burst).model_dump() for burst in found]
        body = await self._made(visitor, "export_recording", found, f"{path}.zip", make)
        return _reply(body, _named(found, path, "zip"), "application/zip")

    async def _made(
        self,
        visitor: Visitor,
        action: str,
        found: list[Burst],
        path: str,
        make: Callable[[], bytes],
    ) -> bytes:
        first = found[0]
        detail = {"call": first.call, "recording": path, "bursts": len(found)}
        whose = first.target if visitor.sees(first.target) else first.talker
        with self._desk.action(action, whose, None, None, **detail):
            if self._exports >= MAX_EXPORTS:
                raise Refusal(503, Cause.NO_RESOURCES, f"{MAX_EXPORTS} exports are under way")
            self._exports += 1
            try:
                return await self._background.run(make)
            finally:
                self._exports -= 1


def _may_hear(visitor: Visitor, burst: Burst) -> bool:
    if burst.detail["kind"] == CallKind.AMBIENT:
        return sees_traffic(visitor, burst.target, burst.talker, ambient=True)
    return sees_traffic(visitor, burst.talker, burst.target)


def _named(found: list[Burst], path: str, form: str, play: bool = False) -> dict[str, str]:
    first = found[0]
    whose = f"call-{first.call}" if path.startswith("calls/") else f"{first.talker}-{first.target}"
    name = f"{datetime.fromtimestamp(first.began, UTC):%Y%m%dT%H%M%SZ}-{whose}.{form}"
    disposition = f'{"inline" if play else "attachment"}; filename="{name}"'
    return {"Content-Disposition": disposition, "Cache-Control": "no-store"}


def _reply(body: bytes, headers: dict[str, str], media_type: str) -> Response:
    async def pieces() -> AsyncIterator[bytes]:
        for first in range(0, len(body), _BYTES_PER_TURN):
            yield body[first : first + _BYTES_PER_TURN]
            await asyncio.sleep(0)

    headers = headers | {"Content-Length": str(len(body))}
    return StreamingResponse(pieces(), headers=headers, media_type=media_type)
