"""Beside the board: one group's members, and other people's private calls."""

from collections.abc import Container
from functools import partial

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.live_calls import LiveCall, LiveCalls
from dispatch_console.pages.user_card import KIND_ICONS, user_card
from dispatch_console.visit import Visit
from epdt.wire.numbers import names_a_group

MAX_MEMBERS = 60
MAX_PRIVATE_CALLS = 20


class Members:
    def __init__(self, visit: Visit) -> None:
        self.group: str | None = None
        self._visit = visit
        self._users: list[Json] | None = None
        self._marks: dict[str, ui.icon] = {}
        with widgets.panel() as self._card:
            self._title = ui.label().classes("text-base font-medium ellipsis w-full")
            self._list = ui.column().classes("w-full gap-0 no-wrap max-h-96 overflow-auto")
            self._more = ui.link(target="/users").classes("text-sm text-blue-300")
        self._card.props("id=members")

    async def show(self, group: str | None, unless_among: Container[str] = ()) -> None:
        """Those who are online come first."""
        visit = self._visit
        self.group = group = self.group if self.group in unless_among else group
        self._card.set_visibility(group is not None)
        users, total = list[Json](), 0
        for online in (True, False) if group else ():
            some, count = await visit.api.page(
                "/subscribers", group=group, registered=online, limit=MAX_MEMBERS
            )
            users, total = users + some, total + count
        await visit.names.learn([group])
        if group != self.group:
            return
        self._title.set_text(
            visit.t(f"Members of {visit.names(group)}", f"{visit.names(group)}成员")
        )
        self._more.props["href"] = f"/users?group={group}"
        rest = total - MAX_MEMBERS
        self._more.set_text(visit.t(f"and {rest} more", f"另有 {rest} 名")).set_visibility(rest > 0)
        self._draw([user | {"position": None} for user in users[:MAX_MEMBERS]])

    def mark(self, call: LiveCall | None) -> None:
        for number, mark in self._marks.items():
            talks = call is not None and call.talker == number
            mark.set_name("graphic_eq" if talks else "hourglass_top")
            mark.set_visibility(talks or (call is not None and number in call.waiting))

    def _draw(self, users: list[Json]) -> None:
        if users == self._users:
            return
        self._users, self._marks, t = users, {}, self._visit.t
        with self._list.clear():
            for user in users:
                row = ui.button(on_click=partial(user_card, self._visit, user["number"]))
                with row.props("flat dense align=left color=white no-wrap").classes("w-full"):
                    colour = "green-5" if user["registered"] else "grey-8"
                    ui.icon(KIND_ICONS[user["kind"]], size="xs", color=colour).classes("mr-2")
                    ui.label(user["name"]).classes("ellipsis font-normal mr-2")
                    ui.label(user["number"]).classes("text-xs text-slate-500 numerals")
                    ui.space()
                    if user["state"] != "active":
                        ui.badge(t.term(user["state"]), color="negative")
                    self._marks[user["number"]] = mark = ui.icon("", size="xs", color="green-4")
                    mark.set_visibility(False)
                row.props["data-online"] = str(user["registered"]).lower()


class PrivateCalls:
    def __init__(self, visit: Visit, calls: LiveCalls) -> None:
        self._visit = visit
        self._calls = calls
        self._shown: object = None
        with widgets.panel(visit.t("Private calls", "单呼")):
            self._list = ui.column().classes("w-full gap-1")

    @property
    def calls(self) -> list[LiveCall]:
        private = (call for call in self._calls.by_id.values() if not names_a_group(call.target))
        return list(private)[:MAX_PRIVATE_CALLS]

    def show(self) -> None:
        visit, t = self._visit, self._visit.t
        shown = [
            (c.target, f"{visit.names(c.caller)} → {visit.names(c.target)}") for c in self.calls
        ]
        if shown == self._shown:
            return
        self._shown = shown
        with self._list.clear():
            for target, text in shown:
                with ui.row().classes("w-full items-center no-wrap gap-1"):
                    ui.label(text).classes("ellipsis grow")
                    if "release" in visit.operator.permissions:
                        release = partial(visit.api.post, f"/calls/{target}/release")
                        ui.button(t("Release", "强拆"), on_click=release).props("flat dense")
            if not shown:
                widgets.hint(t("None at the moment", "当前没有单呼"))
