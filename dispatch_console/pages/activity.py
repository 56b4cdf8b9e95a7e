"""Under the board: who has lately talked or written, for an operator who was looking elsewhere."""

from collections import deque
from collections.abc import Container
from itertools import count

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.pages.log_columns import content_of
from dispatch_console.visit import Event, Visit

LATEST = 12


class Activity:
    def __init__(self, visit: Visit, groups: Container[str]) -> None:
        """It follows those groups, and whatever is addressed to the operator's desk."""
        self._visit, self._groups, t = visit, groups, visit.t
        self._events: deque[tuple[int, Event]] = deque(maxlen=LATEST)
        self._serials = count()
        headings = {
            "time": t("Time", "时间"),
            "who": t("Who", "用户"),
            "whom": t("To", "对象"),
            "what": t("What", "动态"),
        }
        self._table = widgets.table(t, headings).props("wrap-cells id=activity")
        self._table.props["no-data-label"] = t(
            "Bursts and messages appear here as they come. Click a burst to hear it again.",
            "讲话和短消息将实时显示在这里。点击讲话记录即可回放。",
        )
        widgets.on_row(self._table, self._open)
        self._redraw = widgets.every(0.3, self._draw)
        visit.on({"floor", "message"}, self._take)

    def _take(self, event: Event) -> None:
        ours = event["target"] in self._groups or event["target"] == self._visit.operator.dispatcher
        if ours and _who(event):
            self._events.appendleft((next(self._serials), event))
            self._redraw()

    async def _draw(self) -> None:
        visit = self._visit
        await visit.names.learn(n for _, each in self._events for n in (_who(each), each["target"]))
        self._table.rows = [
            {
                "id": serial,
                "call": event.get("call"),
                "time": visit.when(event["time"])[-8:],
                "who": visit.names.full(_who(event)),
                "whom": visit.names(event["target"]),
                "what": visit.t("Talked", "讲话")
                if "call" in event
                else content_of(visit.t, event),
            }
            for serial, event in self._events
        ]

    def _open(self, row: Json) -> None:
        ui.navigate.to(f"/recordings?call={int(row['call'])}" if row["call"] else "/messages")


def _who(event: Event) -> str | None:
    return event.get("talker") or event.get("source")
