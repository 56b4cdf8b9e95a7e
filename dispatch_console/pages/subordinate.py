"""A subordinate system's state and logs, read over the trunks (GA/T 1056 8.5)."""

from collections.abc import Mapping

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import ApiError, Json
from dispatch_console.language import Language
from dispatch_console.pages.alarm_words import kind_of, node_name, story_of
from dispatch_console.pages.log_columns import COLUMNS, LEADING
from dispatch_console.visit import Visit

_SECONDS = 5
_ROWS = 20
_LOGS = {
    "call": ("Calls", "呼叫记录"),
    "message": ("Messages", "短消息记录"),
    "action": ("Audit", "操作日志"),
}


class Subordinate:
    def __init__(self, visit: Visit) -> None:
        self._visit, t = visit, visit.t
        self._asked = 0
        with widgets.panel():
            with ui.row().classes("w-full items-center gap-4"):
                title = ui.label(t("A subordinate system", "下级系统"))
                title.classes("text-base font-medium").props("role=heading aria-level=2")
                self._area = ui.select([], label=t("Area", "区号")).classes("w-32")
                self._state = widgets.hint(t("Choose an area to read it.", "选择区号后查看。"))
            self._faults = ui.label().classes("text-sm text-amber-400 whitespace-pre-line")
            with ui.column().classes("w-full") as self._readings:
                self._trunks = trunk_table(t, {"registrations": t("Users behind it", "在线用户")})
                with ui.tabs().props("dense no-caps") as self._tabs:
                    for kind, words in _LOGS.items():
                        ui.tab(kind, t(*words))
                self._log = ui.column().classes("w-full")
        self._tabs.value = "call"
        self._readings.visible = self._faults.visible = False
        for choice in (self._area, self._tabs):
            choice.on_value_change(self._read)
        ui.timer(_SECONDS, self._read)

    def offer(self, areas: list[int]) -> None:
        """One that has dropped out of reach stays chosen, so that the page says so."""
        listed = sorted({*areas, *filter(None, [self._area.value])})
        if listed != self._area.options:
            self._area.set_options(listed)

    async def _read(self) -> None:
        t, api, area, kind = self._visit.t, self._visit.api, self._area.value, self._tabs.value
        if area is None:
            return
        self._asked = this = self._asked + 1
        try:
            status = await api.get(f"/switches/{area}/status")
            records = await api.get(f"/switches/{area}/records", kind=kind, limit=_ROWS)
        except ApiError as error:
            if this == self._asked:
                self._say("", t.refusal(error))
            return
        if this == self._asked and not self._log.is_deleted:
            self._show(status, str(kind), records)

    def _say(self, state: str, faults: str) -> None:
        self._state.text, self._readings.visible = state, bool(state)
        self._faults.text, self._faults.visible = faults, bool(faults)

    def _show(self, status: Json, kind: str, records: list[Json]) -> None:
        t, when = self._visit.t, self._visit.when
        users, calls, since = status["registrations"], status["calls"], when(status["started"])
        self._say(
            t(
                f"Users: {users} · Calls: {calls} · Up since {since}",
                f"在线用户：{users} · 呼叫：{calls} · 启动于 {since}",
            ),
            "\n".join(f"{kind_of(t, alarm)}: {story_of(t, alarm)}" for alarm in status["alarms"]),
        )
        self._trunks.rows = [trunk_row(t, link) for link in status["links"]]
        columns = {name: column for name, column in COLUMNS[kind].items() if column.on_page}
        headings = dict(zip(("time", "source", "target"), LEADING[kind], strict=True))
        headings |= {name: column.heading for name, column in columns.items()}
        with self._log.clear():
            table = widgets.table(t, {name: t(*words) for name, words in headings.items()})
            table.props["wrap-cells"] = True
        table.rows = [
            {**record, "time": when(record["time"])}
            | {name: column.value(t, record) for name, column in columns.items()}
            for record in records
        ]


def trunk_table(t: Language, further: Mapping[str, str]) -> ui.table:
    columns = {
        "name": t("Peer", "对端"),
        "state": t("State", "状态"),
        "address": t("Address", "地址"),
        "round_trip": t("Round trip", "往返时延"),
    }
    table = widgets.table(t, {**columns, **further}, key="address")
    with table.add_slot("body-cell-state"), table.cell("state"):
        ui.badge().props(":label=props.value :color=props.row.colour")
    return table


def trunk_row(t: Language, link: Json) -> Json:
    up = link["up"]
    return {
        **link,
        "name": node_name(t, link["name"]),
        "state": t("Up", "正常") if up else t("Down", "中断"),
        "colour": "positive" if up else "negative",
        "round_trip": f"{link['round_trip'] * 1000:.1f} ms" if up else "—",
    }
