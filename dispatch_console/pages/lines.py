"""Metro lines (rail 7.2.3): their trains as a diagram or a list, and calls to them."""

from functools import partial

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import ApiError, Json, UnreachableError
from dispatch_console.language import Words
from dispatch_console.pages.line_diagram import DIRECTIONS, LineDiagram, key_of
from dispatch_console.pages.line_traffic import LineTraffic
from dispatch_console.pages.train_call import LIS, call_trains, label_of
from dispatch_console.visit import Visit

_EVENTS = {"ready", "trunk", "line", "line_train", "line_trains", "line_radio", "line_radios"}
_EVENTS |= {"line_call", "line_message"}
_RELOAD_SECONDS = 5  # events come by the switch, and the LIS may be in reach when that is not
_WAYS: dict[str, Words] = {
    "train_number": ("Train number", "车次号"),
    "set_number": ("Set number", "车组号"),
    "up": DIRECTIONS["up"],
    "down": DIRECTIONS["down"],
    "every_train": ("All trains", "全部列车"),
}
_POWER: dict[str, Words] = {
    "on": ("on", "开机"),
    "off": ("off", "关机"),
    "unknown": ("unknown", "未知"),
}


async def build(visit: Visit) -> None:
    if LIS in visit.api.nodes:
        await _Lines(visit).load()
    else:
        widgets.hint(visit.t("This system has no metro lines.", "本系统未接入轨道交通线路。"))


class _Lines:
    def __init__(self, visit: Visit) -> None:
        self._visit, t = visit, visit.t
        self._panels: dict[int, _Panel] = {}
        with widgets.heading(t("Lines", "线路")):
            views = {"diagram": t("Diagram", "图形"), "list": t("List", "列表")}
            self._view = ui.toggle(views, value="diagram").props("unelevated no-caps")
        self._which: ui.select | None = None
        if visit.headset and visit.operator.may_act:
            self._form()
        self._trouble = ui.label().classes("text-amber-400")
        self._column = ui.column().classes("w-full gap-4 pb-32")
        visit.on(_EVENTS, reload := widgets.every(0.5, self.load))
        ui.timer(_RELOAD_SECONDS, reload, immediate=False)

    async def load(self) -> None:
        api, t = self._visit.api, self._visit.t
        try:
            lines = await api.get("/lines", node=LIS, patience=_RELOAD_SECONDS)
            trains = await api.get("/trains", node=LIS, patience=_RELOAD_SECONDS)
        except UnreachableError:  # positions that look live and are not would mislead
            lines, trains = [], []
            trouble = t("The line interface server does not answer.", "线路接口服务器无响应。")
        else:
            trouble = "" if lines else t("No line is given to this desk.", "本席位未分配线路。")
        if self._column.is_deleted:
            return
        self._trouble.set_text(trouble).set_visibility(bool(trouble))
        names = {
            each["id"]: each["name"] or t("Line ", "线路 ") + str(each["id"]) for each in lines
        }
        if list(names) != list(self._panels):
            with self._column.clear():
                self._panels = {n: _Panel(self._visit, n, names[n], self._view) for n in names}
            if self._which:
                self._which.set_options({-1: t("All lines", "全部线路"), **names}, value=-1)
        for line, panel in zip(lines, list(self._panels.values()), strict=True):
            await panel.show(line, [train for train in trains if train["line"] == line["id"]])

    def _form(self) -> None:
        visit, t = self._visit, self._visit.t

        async def call(*, broadcast: bool) -> None:
            typed = (number.value or "").strip()
            if number.visible and not typed:
                ui.notify(t("Type the number first.", "请先输入号码。"))
                return
            if way.value in DIRECTIONS:
                choice: Json = {"direction": way.value}
            else:
                choice = {way.value: typed if number.visible else True}
            number.run_method("blur")  # in a field, the space bar would type and not talk
            lines = [] if which.value == -1 else [which.value]
            await _call(visit, choice | {"lines": lines}, broadcast=broadcast)

        with widgets.panel(), ui.row().classes("w-full items-center gap-3"):
            self._which = which = ui.select({-1: t("All lines", "全部线路")}, value=-1)
            which.classes("w-36").props["aria-label"] = t("Line", "线路")
            ways = {name: t(*words) for name, words in _WAYS.items()}
            way = ui.toggle(ways, value="train_number").props("unelevated no-caps")
            number = ui.input(t("Number", "号码")).props("maxlength=10").classes("w-32")
            number.bind_visibility_from(way, "value", lambda value: value.endswith("_number"))
            dial = partial(call, broadcast=False)
            number.on("keydown.enter", dial, js_handler="(key) => key.isComposing || emit()")
            ui.button(t("Call", "呼叫"), icon="call", on_click=dial)
            if "broadcast" in visit.operator.permissions:
                announce = partial(call, broadcast=True)
                ui.button(t.term("broadcast"), icon="campaign", on_click=announce).props("outline")


class _Panel:
    def __init__(self, visit: Visit, line: int, name: str, view: ui.toggle) -> None:
        self._visit, t = visit, visit.t
        self._trains: dict[str, Json] = {}
        columns = {
            "number": t(*_WAYS["train_number"]),
            "set": t(*_WAYS["set_number"]),
            "direction": t("Direction", "运行方向"),
            "station": t("Station", "当前车站"),
            "radios": t("Radios", "车载台"),
        }
        with widgets.panel() as card:
            with ui.row().classes("items-center gap-3"):
                ui.label(name).classes("text-base font-medium").props("role=heading aria-level=2")
                self._state = ui.badge()
                self._about = widgets.hint("")
            self._diagram = LineDiagram(t, self._open)
            self._diagram.bind_visibility_from(view, "value", value="diagram")
            self._table = widgets.table(t, columns).classes("cursor-pointer")
            self._table.bind_visibility_from(view, "value", value="list")
            widgets.on_row(self._table, lambda row: self._open(row["id"]))
            self._traffic = LineTraffic(visit, line)
        card.props(f"id=line-{line}")

    async def show(self, line: Json, trains: list[Json]) -> None:
        t, up = self._visit.t, line["up"]
        self._trains = {key_of(train): train for train in trains}
        self._state.set_text(t("Connected", "已连接") if up else t("Down", "中断"))
        self._state.set_background_color("positive" if up else "negative")
        lost = t("Trains can still be called by set number.", "仍可按车组号呼叫列车。")
        self._about.set_text(t(f"Trains: {len(trains)}", f"{len(trains)} 列") if up else lost)
        self._diagram.show(line, trains)
        self._table.rows = [self._row(train) for train in trains]
        await self._traffic.load(trains)

    def _row(self, train: Json) -> Json:
        t = self._visit.t
        radios = (f"{cab['number']} {t(*_POWER[cab['power']])}" for cab in train["radios"])
        return {
            "id": key_of(train),
            "number": train["train_number"],
            "set": train["set_number"],
            "direction": t(*DIRECTIONS[train["direction"]]),
            "station": train["station_name"] or train["station"],
            "radios": " · ".join(radios) or t("Not in the table", "未登记车载台"),
        }

    def _open(self, key: str) -> None:
        if train := self._trains.get(key):
            _train_card(self._visit, train, self._row(train))


def _train_card(visit: Visit, train: Json, row: Json) -> None:
    t, operator = visit.t, visit.operator

    async def call(*, broadcast: bool) -> None:
        dialog.close()
        choice = {"lines": [train["line"]], "set_number": train["set_number"]}
        await _call(visit, choice, broadcast=broadcast)

    async def write() -> None:
        """Through the line, to each cab: the driver may be in either."""
        path, failures = f"/lines/{train['line']}/messages", []
        cabs = [cab for cab in train["radios"] if cab["power"] != "off"] or train["radios"]
        for cab in cabs:
            try:
                await visit.api.post(path, {"ssi": cab["ssi"], "text": text.value}, node=LIS)
            except ApiError as error:
                failures.append(error)
        if len(failures) == len(cabs):
            raise failures[0]
        widgets.done(t("Sent", "已发送"))
        dialog.close()

    with widgets.dialog(t("Train ", "列车 ") + label_of(train)) as dialog:
        ui.label(" · ".join(str(row[name]) for name in ("direction", "station") if row[name]))
        widgets.hint(row["radios"])
        may_act = operator.may_act and train["radios"]
        if may_act and "message" in operator.permissions:
            with ui.row().classes("items-center no-wrap"):
                text = ui.input(t("Short data", "短数据")).classes("grow")
                ui.button(t("Send", "发送"), icon="send", on_click=write).props("outline")
        with ui.row().classes("gap-2"):
            if may_act and visit.headset:
                ui.button(t("Call", "呼叫"), icon="call", on_click=partial(call, broadcast=False))
                if "broadcast" in operator.permissions:
                    announce = partial(call, broadcast=True)
                    ui.button(t.term("broadcast"), icon="campaign", on_click=announce)
            ui.space()
            ui.button(t("Close", "关闭"), on_click=dialog.close).props("flat")


async def _call(visit: Visit, choice: Json, *, broadcast: bool) -> None:
    if visit.headset:
        await call_trains(visit, visit.headset, choice | {"broadcast": broadcast})
