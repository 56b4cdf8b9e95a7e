"""Queries of what every node has recorded."""

from dataclasses import replace
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from epdt.node.access.sight import is_shown
from epdt.node.access.visitor import Anyone, Visitor
from epdt.node.api import subscriber_or_404
from epdt.node.journal import iso
from epdt.node.openapi import Time
from epdt.node.positions import PositionView
from epdt.store.directory import Directory
from epdt.store.history import History, Record, RecordKind, Search
from epdt.wire.numbers import Number

_PAGE = 1000
_MAX_PAGES = 50  # that one request looks through for what its visitor may see
_MAX_NAMED = 2000  # numbers in one query


class RecordView(BaseModel):
    """Each kind has further fields."""

    model_config = ConfigDict(extra="allow")

    id: int
    time: str
    kind: RecordKind
    source: str | None = Field(description="Who called, wrote or acted; null for the administrator")
    target: str | None


def record_routes(directory: Directory, history: History) -> APIRouter:
    router = APIRouter(tags=["records"])

    @router.get("/records")
    async def list_records(
        visitor: Anyone,
        kind: RecordKind | None = None,
        number: Annotated[str | None, Query(description="As source or target")] = None,
        since: Time = None,
        until: Time = None,
        before: Annotated[
            int | None, Query(ge=0, lt=2**63, description="An id, to page on")
        ] = None,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    ) -> list[RecordView]:
        """Calls, messages and dispatcher actions, the last written first."""
        numbers = [Number(number)] if number else []
        if (user := directory.subscribers.get(number or "")) and user.twin:
            numbers.append(user.twin)
        found = await seen_records(
            visitor, history, _search(limit, numbers, since, until), kind, before
        )
        return [_view(key, record) for key, record in found.items()]

    @router.get("/subscribers/{number}/track", tags=["positions"])
    async def get_track(
        number: str,
        visitor: Anyone,
        since: Time = None,
        until: Time = None,
        limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    ) -> list[PositionView]:
        """The latest positions received in that time, the oldest first."""
        visitor.check_sees(number)
        halves = directory.halves(subscriber_or_404(directory, number))
        search = _search(limit, [half.number for half in halves], since, until)
        return list(map(PositionView.of, await history.track(search)))

    return router


async def seen_records(
    visitor: Visitor, history: History, search: Search, kind: RecordKind | None, before: int | None
) -> dict[int, Record]:
    """As `History.records`, less what is out of the visitor's sight."""
    if (numbers := visitor.numbers()) is None:
        return await history.records(search, kind, before)
    if not all(map(visitor.sees, search.numbers)):
        return {}
    if kind is RecordKind.ACTION:
        numbers &= {visitor.dispatcher}
    narrowed = search.numbers or (list(numbers) if len(numbers) <= _MAX_NAMED else ())
    seen: dict[int, Record] = {}
    for turn in range(_MAX_PAGES):
        pages = replace(search, numbers=narrowed, limit=_PAGE if turn else search.limit)
        found = await history.records(pages, kind, before)
        for key, record in found.items():
            fields = {**record.detail, "source": record.source, "target": record.target}
            if len(seen) < search.limit and is_shown(visitor, record.kind, fields):
                seen[key] = record
        if len(found) < pages.limit or len(seen) == search.limit:
            break
        before = min(found)
    return seen


def _view(key: int, record: Record) -> RecordView:
    time, kind, source, target, detail = record
    fields = {"id": key, "time": iso(time), "kind": kind, "source": source, "target": target}
    return RecordView.model_validate({**detail, **fields})


def _search(limit: int, numbers: list[Number], *times: datetime | None) -> Search:
    since, until = (time.timestamp() if time else None for time in times)
    return Search(limit, numbers, since, until)
