"""Asking a terminal for its position."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from epdt.node.access.desk import Desk
from epdt.node.api import subscriber_or_404
from epdt.node.positions import PositionView
from epdt.store.directory import Permission
from epdt.wire.reporting_rule import ReportingRule
from pdt_switch.api import Dispatcher
from pdt_switch.locating import Locating

_WEEK = 7 * 86400
Cycle = Annotated[int, Field(ge=1, le=86400)]


class NewRule(BaseModel):
    """All in seconds."""

    model_config = ConfigDict(extra="forbid")

    cycle: int = Field(ge=0, le=86400, description="0 turns reports off")
    duration: int = Field(ge=1, le=_WEEK)
    low_speed: Cycle | None = Field(default=None, description="The cycle while slow")
    high_speed: Cycle | None = Field(default=None, description="The cycle while fast")


def position_routes(desk: Desk, locating: Locating) -> APIRouter:
    router = APIRouter(prefix="/subscribers/{number}", tags=["positions"])
    users = desk.directory.subscribers

    async def set_rule(number: str, dispatcher: str | None, new: NewRule | None) -> None:
        fields = new.model_dump() if new else None
        with desk.action("reporting", number, dispatcher, Permission.LOCATE, rule=fields):
            user = subscriber_or_404(desk.directory, number)
            rule = ReportingRule(**fields) if fields else None
            await locating.set_rule(user, users.get(dispatcher or ""), rule)

    @router.post("/locate")
    async def locate(number: str, dispatcher: Dispatcher = None) -> PositionView:
        """Have the terminal report once, now (eToC 9.1.10.2)."""
        with desk.action("locate", number, dispatcher, Permission.LOCATE):
            user = subscriber_or_404(desk.directory, number)
            return PositionView.of(await locating.pull(user, users.get(dispatcher or "")))

    @router.put("/reporting", status_code=204)
    async def set_reporting(number: str, rule: NewRule, dispatcher: Dispatcher = None) -> None:
        """Have it report by this rule for a while (9.1.10.3)."""
        await set_rule(number, dispatcher, rule)

    @router.delete("/reporting", status_code=204)
    async def clear_reporting(number: str, dispatcher: Dispatcher = None) -> None:
        """Put it back to its configured reporting."""
        await set_rule(number, dispatcher, None)

    return router
