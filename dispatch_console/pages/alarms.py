"""Alarms: those that are open, and the history."""

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import ApiError, Json
from dispatch_console.pages.alarm_words import (
    AT_ONCE,
    acknowledge,
    kind_of,
    may_acknowledge,
    node_name,
    story_of,
)
from dispatch_console.pages.history import Pager, Query, page_by_id
from dispatch_console.visit import Visit

_PAGE = 20  # rows


async def build(visit: Visit) -> None:
    page = _Alarms(visit)
    visit.on({"alarm", "ready", "operator"}, widgets.every(0.5, page.refresh))
    await page.refresh()


class _Alarms:
    def __init__(self, visit: Visit) -> None:
        self._visit, t = visit, visit.t
        self._unacknowledged: list[Json] = []
        with widgets.heading(t("Alarms", "告警")):
            self._all = ui.button(t("Acknowledge all", "全部确认"), on_click=self._ask_about_all)
        self._all.visible = False
        with widgets.panel(t("Open", "当前告警")):
            self._open = self._table(t("No alarm is open.", "当前没有告警。"))
            self._rest = widgets.hint("")
            widgets.hint(
                t(
                    "An alarm stays open until it has cleared and someone has acknowledged it.",
                    "告警在恢复并经人工确认后才会关闭。",
                )
            )
        with widgets.panel(t("History", "历史告警")):
            self._history = self._table(t("No alarm has been raised.", "尚无告警记录。"))
            with ui.row().classes("w-full justify-end items-center gap-1"):
                self._fault = ui.label().classes("text-amber-400")
                self._pager = Pager(t, self._fetch_history, self._draw_history)

    async def refresh(self) -> None:
        t, api = self._visit.t, self._visit.api
        found = await api.get("/alarms", limit=AT_ONCE)
        self._unacknowledged = [alarm for alarm in found if not alarm["acknowledged"]]
        if len(found) == AT_ONCE:
            self._unacknowledged = await api.get("/alarms", state="unacknowledged", limit=AT_ONCE)
        seen = [alarm for alarm in found if alarm["acknowledged"]]
        alarms = self._unacknowledged + seen
        self._open.rows = list(map(self._row, alarms[:_PAGE]))
        more = f"{len(alarms) - _PAGE}{'+' if len(found) == AT_ONCE else ''}"
        self._rest.text = t(f"{more} more are open.", f"另有 {more} 条当前告警。")
        self._rest.visible = len(alarms) > _PAGE
        self._all.visible = may_acknowledge(self._visit) and len(self._unacknowledged) > 1
        try:
            await self._pager.refresh()
        except ApiError as error:  # the database's own alarm must still be shown above
            self._fault.text = t.refusal(error)

    async def _fetch_history(self, query: Query, before: Json) -> tuple[list[Json], Json]:
        return await page_by_id(self._visit, "/alarms", _PAGE, state="all", before=before)

    def _draw_history(self, alarms: list[Json]) -> None:
        self._fault.text = ""
        self._history.rows = list(map(self._row, alarms))

    def _ask_about_all(self) -> None:
        t, alarms = self._visit.t, self._unacknowledged
        count, urgent = len(alarms), sum(alarm["urgent"] for alarm in alarms)
        widgets.confirm(
            t,
            t(f"Acknowledge {count} alarms?", f"确认 {count} 条告警？"),
            t(
                f"They stop sounding at every console. Calls for help among them: {urgent}.",
                f"所有调度台都将停止提示。其中紧急呼叫和报警 {urgent} 条。",
            ),
            t("Acknowledge", "确认"),
            lambda: acknowledge(self._visit, alarms),
        )

    def _table(self, empty: str) -> ui.table:
        t = self._visit.t
        columns = {
            "kind": t("Alarm", "告警"),
            "story": t("About", "内容"),
            "node": t("Node", "节点"),
            "raised": t("Raised", "发生时间"),
            "cleared": t("Cleared", "恢复时间"),
            "acknowledged": t("Acknowledged", "确认"),
        }
        table = widgets.table(t, columns).props("wrap-cells")
        table.props["no-data-label"] = empty
        with table.add_slot("body-cell-kind"), table.cell("kind"):
            ui.badge().props(":label=props.value :color=props.row.colour")
        with table.add_slot("body-cell-acknowledged"), table.cell("acknowledged"):
            ui.label().props(":textContent=props.value")
            button = ui.button(t("Acknowledge", "确认")).props("dense size=sm padding='1px 10px'")
            button.props(""":style="props.row.button ? '' : 'display: none'" """)
            button.on(
                "click",
                lambda event: acknowledge(self._visit, [{"id": event.args}]),
                js_handler="(click) => click.detail > 1 || emit(props.row.id)",
            )
        return table

    def _row(self, alarm: Json) -> Json:
        t, when = self._visit.t, self._visit.when
        times = alarm["times"]
        cleared = when(alarm["cleared"]) or t("Standing", "持续中")
        if alarm["lost"]:
            cleared += t(" (node not heard)", "（节点失联）")
        by = t("lapsed", "自动关闭") if alarm["lapsed"] else alarm["acknowledged_by"] or "API"
        is_open = not (alarm["cleared"] and alarm["acknowledged"])
        return {
            "id": alarm["id"],
            "kind": kind_of(t, alarm) + (f" ×{times}" if times > 1 else ""),
            "colour": ("negative" if alarm["urgent"] else "warning") if is_open else "blue-grey-8",
            "story": story_of(t, alarm),
            "node": node_name(t, alarm["node"]),
            "raised": when(alarm["raised"]),
            "cleared": cleared,
            "acknowledged": f"{when(alarm['acknowledged'])} {by}" if alarm["acknowledged"] else "",
            "button": may_acknowledge(self._visit) and not alarm["acknowledged"],
        }
