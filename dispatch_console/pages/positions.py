"""The map: where users are, how old that news is, and the way that one of them has come."""

import json
from datetime import UTC, datetime, timedelta
from html import escape

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json, part
from dispatch_console.gcj02 import to_gcj02
from dispatch_console.pages.user_card import user_card
from dispatch_console.visit import Event, Visit

MAX_PINS = 1000
MAX_TRACK = 2000  # positions

_LISTED = 100
_FRESH, _STALE = 120, 1800  # seconds
_CHINA = (35.0, 105.0)


async def build(visit: Visit, number: str = "") -> None:
    await _Map(visit, number).start()


class _Map:
    def __init__(self, visit: Visit, chosen: str) -> None:
        self._visit, self._chosen, t = visit, chosen, visit.t
        self._users: dict[str, Json] = {}
        self._twins: dict[str, str] = {}
        self._track: list[Json] = []
        with widgets.heading(t("Map", "地图")):
            self._note = widgets.hint("")
            hours = {1: t("1 hour", "1 小时"), 8: t("8 hours", "8 小时"), 24: t("1 day", "1 天")}
            hours |= {24 * 7: t("1 week", "1 周")}
            self._hours = ui.select(hours, label=t("Track", "轨迹"), value=1).classes("w-28")
            self._hours.on_value_change(lambda: self._choose(self._chosen))
            self._actions = ui.button(t("Actions", "操作"), icon="more_horiz").props("outline")
            self._actions.on_click(lambda: user_card(visit, self._chosen))
            ui.button(t("Show all", "显示全部"), icon="zoom_out_map", on_click=self._show_all)
        with ui.row().classes("w-full no-wrap items-stretch h-[calc(100vh-12.5rem)]"):
            self._map = ui.leaflet(_CHINA, 4, options={"maxZoom": 18, "minZoom": 2})
            self._map.classes("grow h-full w-0 rounded-lg").clear_layers()  # a public server's
            with ui.column().classes("w-72 shrink-0 no-wrap"):
                self._filter = ui.input(t("Find a user", "查找用户"), on_change=self._load)
                self._filter.props("clearable debounce=300").classes("w-full")
                headings = {"name": t("User", "用户"), "age": t("Reported", "上报时间")}
                self._table = widgets.table(t, headings, key="number").classes("grow min-h-0")
                self._table.props("wrap-cells hide-pagination id=located")
                self._table.props["no-data-label"] = t("No position yet", "尚无位置上报")
        widgets.on_row(self._table, lambda row: self._choose(row["number"]))
        self._map.on("pin", lambda event: self._choose(str(event.args)))
        if tiles := visit.settings.map.tiles:
            credit = escape(visit.settings.map.credit)
            self._map.tile_layer(url_template=tiles, options={"attribution": credit})
        self._redraw = widgets.every(0.5, self._draw)
        visit.on({"position"}, self._moved)
        visit.on({"ready"}, widgets.every(1, self._load))
        ui.timer(5, self._redraw)  # positions grow old

    async def start(self) -> None:
        await self._map.initialized()
        self._tell("prepare", not self._visit.settings.map.tiles)
        await self._load()
        await self._choose(self._chosen)

    async def _load(self) -> None:
        visit, query = self._visit, self._filter.value or None
        users, total = await visit.api.page("/subscribers", located=True, q=query, limit=MAX_PINS)
        self._twins = {u["number"]: u["twin"] for u in users if u["twin"] and u["kind"] != "radio"}
        self._users = {self._pin_of(user["number"]): user["position"] for user in users}
        t = visit.t
        visit.names.remember(users)
        notes = ["GCJ-02" if visit.settings.map.gcj02 else "WGS 84"]
        if not visit.settings.map.tiles:
            notes.append(t("No tiles are set (map.tiles)", "未配置底图（map.tiles）"))
        if total > MAX_PINS:
            notes.append(t(f"{MAX_PINS} of {total} shown", f"显示 {total} 个中的 {MAX_PINS} 个"))
        self._note.set_text(" · ".join(notes))
        await self._draw()

    async def _choose(self, number: str) -> None:
        number = self._chosen = self._pin_of(number)
        self._track = []
        self._actions.set_enabled(bool(number))
        if number:
            since = (datetime.now(UTC) - timedelta(hours=self._hours.value)).isoformat()
            path = f"/subscribers/{part(number)}"
            self._track = await self._visit.api.get(f"{path}/track", since=since, limit=MAX_TRACK)
            if position := (await self._visit.api.get(path))["position"]:
                self._users[number] = position
        await self._draw()
        mine = [*self._track, self._users[number]] if number in self._users else []
        self._tell("fit", [self._point(each) for each in mine or self._users.values()])

    async def _show_all(self) -> None:
        await self._choose("")

    def _moved(self, event: Event) -> None:
        number, first = self._pin_of(event["number"]), not self._users
        if number in self._users or (len(self._users) < MAX_PINS and not self._filter.value):
            self._users[number] = event["position"]
            self._redraw()
            if first:
                self._tell("fit", [self._point(event["position"])])
        if number == self._chosen:
            self._track = [*self._track[1 - MAX_TRACK :], event["position"]]

    async def _draw(self) -> None:
        visit = self._visit
        await visit.names.learn(self._users)
        ages = {number: _age(position) for number, position in self._users.items()}
        pins = [
            {
                "number": number,
                "at": self._point(position),
                "label": f"{visit.names(number)} · {visit.t.age(ages[number])}",
                "colour": _colour(ages[number]),
                "chosen": number == self._chosen,
            }
            for number, position in self._users.items()
        ]
        self._tell("draw", pins, list(map(self._point, self._track)))
        self._table.rows = [
            {"number": number, "name": visit.names.full(number), "age": visit.t.age(ages[number])}
            for number in list(ages)[:_LISTED]
        ]

    def _pin_of(self, number: str) -> str:
        """A dual-mode terminal is in one place, and shows its PDT number."""
        return self._twins.get(number, number)

    def _point(self, position: Json) -> tuple[float, float]:
        point = (position["latitude"], position["longitude"])
        return to_gcj02(*point) if self._visit.settings.map.gcj02 else point

    def _tell(self, function: str, *arguments: object) -> None:
        data = json.dumps([self._map.id, *arguments])
        self._map.client.run_javascript(f"epdtMap.{function}(...{data})")


def _age(position: Json) -> float:
    """By when it was received: a terminal's own clock may be wrong."""
    return (datetime.now(UTC) - datetime.fromisoformat(position["received"])).total_seconds()


def _colour(age: float) -> str:
    return "#22c55e" if age < _FRESH else "#f59e0b" if age < _STALE else "#94a3b8"
