"""Alarms that nobody has acknowledged, above every page, with a siren."""

from functools import partial
from urllib.parse import urlencode

from nicegui import app, ui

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
from dispatch_console.visit import Event, Visit

_SHOWN = 3  # more would push the page out of sight
_REFRESH_SECONDS = 0.25
_SILENCED = "silenced alarms"  # its key in what a tab keeps over a reload
# The second click of a double one would land on the alarm that has moved up.
_FIRST_CLICK = "(click) => click.detail > 1 || emit()"
_STRIP = "w-full items-center gap-x-3 px-4 py-1 sm:flex-nowrap text-white border-t border-black/30"


class _Siren(ui.element, component="siren.js"):
    def set(self, sound: str, flash: str) -> None:
        self.props.update(sound=sound, flash=flash)


def alarm_bar(visit: Visit) -> None:
    _Bar(visit)


class _Bar:
    def __init__(self, visit: Visit) -> None:
        self._visit, t = visit, visit.t
        self._alarms: list[Json] = []
        self._drawn: object = None
        self._tab = app.storage.tab
        # It floats, so that the click which removes it does not move what was aimed at.
        blocked = ui.label(
            t("Alarms are silent until you click on this page", "请点击页面任意位置以开启告警声音")
        ).classes("absolute top-2.5 left-1/2 -translate-x-1/2 px-3 py-1 rounded bg-amber-700")
        blocked.visible = False
        self._siren = _Siren().on("blocked", lambda event: blocked.set_visibility(bool(event.args)))
        with ui.row().classes(f"{_STRIP} bg-slate-600").props("role=alert") as self._lost:
            ui.icon("cloud_off", size="sm")
            ui.label(
                t(
                    "The switch is out of reach. New emergencies and alarms cannot be shown.",
                    "无法连接交换中心，暂时收不到新的紧急呼叫和告警。",
                )
            )
        self._lost.visible = False
        self._strips = ui.column().classes("w-full gap-0").props("data-alarm-bar")
        self._ask = widgets.every(_REFRESH_SECONDS, self._refresh)
        visit.on({"alarm", "operator"}, self._ask)
        visit.on({"ready", "lost"}, self._reach_changed)
        self._ask()

    def _reach_changed(self, event: Event) -> None:
        self._lost.visible = event["event"] == "lost"
        self._draw()
        self._ask()

    async def _refresh(self) -> None:
        if self._lost.visible:
            return
        try:
            found = await self._visit.api.get("/alarms", state="unacknowledged", limit=AT_ONCE)
        except ApiError:  # the event stream tells the operator of that
            self._ask()
            return
        self._alarms = found
        self._draw()

    def _draw(self) -> None:
        t, alarms = self._visit.t, self._alarms
        may_act = may_acknowledge(self._visit) and not self._lost.visible
        loud = [alarm for alarm in alarms if _raising(alarm) not in self._tab.get(_SILENCED, ())]
        sound = "" if not loud else "urgent" if loud[0]["urgent"] else "fault"
        self._siren.set(sound, f"⚠ {kind_of(t, alarms[0])}" if alarms else "")
        # Drawing afresh would take a button from under the pointer.
        if (state := (alarms[:_SHOWN], len(alarms), may_act, sound)) == self._drawn:
            return
        self._drawn = state
        with self._strips.clear():
            for alarm in alarms[:_SHOWN]:
                self._strip(alarm, may_act=may_act, loud=bool(loud))
            if rest := len(alarms[_SHOWN:]):
                more = f"{rest}+" if len(alarms) == AT_ONCE else str(rest)
                with ui.row().classes(f"{_STRIP} bg-slate-700"):
                    words = t(f"{more} more not acknowledged", f"另有 {more} 条告警未确认")
                    ui.link(words, "/alarms").classes("text-white")

    def _strip(self, alarm: Json, *, may_act: bool, loud: bool) -> None:
        t, urgent = self._visit.t, alarm["urgent"]
        colour = "bg-red-700 text-base" if urgent else "bg-amber-800"
        with ui.row().classes(f"{_STRIP} {colour} relative isolate").props("role=alert"):
            if urgent:
                ui.element().classes("absolute inset-0 -z-10 bg-red-500 motion-safe:animate-pulse")
            ui.icon("emergency" if urgent else "warning", size="md" if urgent else "sm")
            ui.label(kind_of(t, alarm)).classes("font-bold whitespace-nowrap")
            story = story_of(t, alarm)
            ui.label(story).classes("truncate font-medium").props["title"] = story
            ui.label(self._notes(alarm)).classes("text-sm opacity-90 whitespace-nowrap numerals")
            ui.space()
            if urgent:
                where = f"/map?{urlencode({'number': alarm['caller']})}"
                for words, path in ((t("Map", "地图"), where), (t("Board", "调度面板"), "/")):
                    ui.link(words, path).classes("text-sm text-white whitespace-nowrap")
            if may_act:
                act = partial(self._acknowledge, alarm)
                _button(t("Acknowledge", "确认")).on("click", act, js_handler=_FIRST_CLICK)
            elif loud:
                _button(t("Silence here", "本机消音")).on_click(self._silence)

    def _notes(self, alarm: Json) -> str:
        t = self._visit.t
        notes = [self._visit.when(alarm["last_raised"])]
        if not alarm["urgent"] and alarm["kind"] != "trunk":
            notes.append(node_name(t, alarm["node"]))
        if alarm["times"] > 1:
            notes.append(t(f"{alarm['times']} times", f"共 {alarm['times']} 次"))
        if alarm["lost"]:
            notes.append(t("its node is not heard", "节点失联"))
        elif alarm["cleared"] and alarm["kind"] != "status":
            notes.append(t("ended", "已结束") if alarm["urgent"] else t("cleared", "已恢复"))
        return " · ".join(notes)

    async def _acknowledge(self, alarm: Json) -> None:
        await acknowledge(self._visit, [alarm])
        self._ask()

    def _silence(self) -> None:
        self._tab[_SILENCED] = list(map(_raising, self._alarms))
        self._draw()


def _button(text: str) -> ui.button:
    return ui.button(text, color="white").props("dense no-wrap text-color=black padding='2px 12px'")


def _raising(alarm: Json) -> str:
    """A silenced alarm sounds again when it is raised again."""
    return f"{alarm['id']} {alarm['times']}"
