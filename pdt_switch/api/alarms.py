"""Alarms."""

import asyncio
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query
from pydantic import BaseModel, ConfigDict, Field

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Anyone, Visitor
from epdt.node.alarms.alarms import URGENT, Value
from epdt.node.alarms.watch import may_see
from epdt.store.alarm_rows import KeptAlarm
from epdt.wire.errors import shown
from pdt_switch.alarm_board import AlarmBoard

MAX_AT_ONCE = 200  # alarms in one reply or one acknowledgement

_ID = r"^[a-z0-9_-]{1,32}$"


class AlarmView(BaseModel):
    id: str
    kind: str = Field(description="emergency, status, trunk, slow, database or recording")
    urgent: bool = Field(description="Whether a person has called for help")
    node: str
    subject: str = Field(description="The group or user called, the peer, or the time that is slow")
    subject_name: str | None
    caller: str | None
    caller_name: str | None
    detail: dict[str, Value]
    raised: str
    last_raised: str
    times: int = Field(description="How often it was raised before it was acknowledged")
    cleared: str | None
    lost: bool = Field(description="Cleared only because its node is no longer heard")
    acknowledged: str | None
    acknowledged_by: str | None = Field(description="Null for the holder of the token")
    lapsed: bool = Field(description="Closed though nobody acknowledged it")


class Seen(BaseModel):
    model_config = ConfigDict(extra="forbid")

    ids: list[Annotated[str, Field(pattern=_ID)]] = Field(min_length=1, max_length=MAX_AT_ONCE)


def alarm_routes(desk: Desk, board: AlarmBoard) -> APIRouter:
    router = APIRouter(tags=["alarms"])

    def view(alarm: KeptAlarm) -> AlarmView:
        return AlarmView(**board.described(alarm))

    def acknowledge(visitor: Visitor, ids: list[str]) -> list[AlarmView]:
        found: dict[str, KeptAlarm] = {}
        for key in ids:
            if not ((alarm := board.find(key)) and _visible(visitor, alarm)):
                raise HTTPException(404, f"there is no open alarm {shown(key)}")
            found[key] = alarm
        if new := [alarm for alarm in found.values() if alarm.acknowledged is None]:
            caller = board.described(new[0])["caller"] if len(new) == 1 else None
            target = caller if visitor.sees(caller) else None
            with desk.action("acknowledge", target, None, None, alarms=[a.id for a in new]):
                found |= {alarm.id: board.acknowledge(alarm, visitor.name) for alarm in new}
        return list(map(view, found.values()))

    @router.get("/alarms")
    async def list_alarms(
        visitor: Anyone,
        state: Literal["open", "unacknowledged", "all"] = "open",
        before: Annotated[str | None, Query(pattern=_ID, description="An id, to page on")] = None,
        limit: Annotated[int, Query(ge=1, le=MAX_AT_ONCE)] = 100,
    ) -> list[AlarmView]:
        """The newest first. Of open ones, which need no database, the urgent come before others."""
        if state == "all":
            return list(map(view, await _history(board, visitor, before, limit)))
        alarms = sorted(board.open.values(), key=_rank, reverse=True)
        if before is not None:
            last = board.find(before)
            alarms = [alarm for alarm in alarms if last and _rank(alarm) < _rank(last)]
        wanted = (alarm for alarm in alarms if state == "open" or alarm.acknowledged is None)
        visible = (alarm for alarm in wanted if _visible(visitor, alarm))
        return [view(alarm) for _, alarm in zip(range(limit), visible, strict=False)]

    @router.post("/alarms/acknowledge")
    async def acknowledge_alarms(visitor: Anyone, seen: Seen) -> list[AlarmView]:
        """They are named, so that one which has only just come is not silenced unseen."""
        return acknowledge(visitor, seen.ids)

    @router.post("/alarms/{key}/acknowledge")
    async def acknowledge_alarm(visitor: Anyone, key: str) -> AlarmView:
        return acknowledge(visitor, [key])[0]

    return router


async def _history(
    board: AlarmBoard, visitor: Visitor, before: str | None, limit: int
) -> list[KeptAlarm]:
    found: list[KeptAlarm] = []
    while len(found) < limit and (page := await board.rows.page(before, MAX_AT_ONCE)):
        found += [alarm for alarm in page if _visible(visitor, alarm)]
        before = page[-1].id
        await asyncio.sleep(0)
    return found[:limit]


def _visible(visitor: Visitor, alarm: KeptAlarm) -> bool:
    return may_see(visitor, alarm.kind, alarm.subject, alarm.detail)


def _rank(alarm: KeptAlarm) -> tuple[bool, float, str]:
    return alarm.kind in URGENT, alarm.raised, alarm.id
