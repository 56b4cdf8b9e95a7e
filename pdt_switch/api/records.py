"""Queries of what every node has recorded."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from epdt.node.api import subscriber_or_404
from epdt.node.journal import iso
from epdt.node.positions import PositionView
from epdt.store.directory import Directory
from epdt.store.history import History, Record, RecordKind, Search
from epdt.wire.numbers import Number

Time = Annotated[AwareDatetime | None, Query(description="With its zone: 2026-01-31T08:00:00Z")]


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
        found = await history.records(_search(limit, numbers, since, until), kind, before)
        return [_view(key, record) for key, record in found.items()]

    @router.get("/subscribers/{number}/track", tags=["positions"])
    async def get_track(
        number: str,
        since: Time = None,
        until: Time = None,
        limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    ) -> list[PositionView]:
        """The latest positions received in that time, the oldest first."""
        halves = directory.halves(subscriber_or_404(directory, number))
        search = _search(limit, [half.number for half in halves], since, until)
        return list(map(PositionView.of, await history.track(search)))

    return router


def _view(key: int, record: Record) -> RecordView:
    time, kind, source, target, detail = record
    fields = {"id": key, "time": iso(time), "kind": kind, "source": source, "target": target}
    return RecordView.model_validate({**detail, **fields})


def _search(limit: int, numbers: list[Number], *times: datetime | None) -> Search:
    since, until = (time.timestamp() if time else None for time in times)
    return Search(limit, numbers, since, until)
