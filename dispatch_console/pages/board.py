"""The board: a tile for each group, and beside them the members of one and the private calls."""

from functools import partial

from nicegui import ui

from dispatch_console import live_calls, widgets
from dispatch_console.api import Json
from dispatch_console.live_calls import LiveCalls
from dispatch_console.pages.activity import Activity
from dispatch_console.pages.board_side import Members, PrivateCalls
from dispatch_console.pages.group_tile import GroupTile
from dispatch_console.pages.picker import picker
from dispatch_console.pages.regroup import regroup_dialog
from dispatch_console.pages.user_card import user_card
from dispatch_console.simulated import SITE
from dispatch_console.visit import Event, Visit
from dispatch_console.voice.headset import Headset
from epdt.wire.numbers import names_a_group

TILES = 24  # on a page of the board

_RELOAD_SECONDS = 30  # no event tells of the end of a call on a node that has crashed


async def build(visit: Visit) -> None:
    await _Board(visit).load()


class _Board:
    def __init__(self, visit: Visit) -> None:
        self._visit, t = visit, visit.t
        self._calls = LiveCalls()
        self._tiles: dict[str, GroupTile] = {}
        self._patches: object = None
        with widgets.heading(t("Board", "调度面板")):
            self._tools()
        self._patch_chips = ui.row().classes("gap-2")
        with ui.row().classes("w-full sm:flex-nowrap items-start gap-4"):
            with ui.column().classes("grow min-w-0"):
                self._grid = ui.grid(columns="repeat(auto-fill, minmax(17rem, 1fr))")
                self._grid.classes("w-full gap-3")
                self._empty = widgets.hint(t("No groups to show.", "没有可显示的通话组。"))
                self._pager = ui.pagination(1, 1, on_change=self._load_groups).props("max-pages=9")
                Activity(visit, self._tiles)
                if SITE in visit.api.nodes and visit.operator.may_act:
                    text = t("Make the simulated radios talk", "让模拟电台讲话")
                    ui.link(text, "/radios").classes("text-sm text-slate-500")
            with ui.column().classes("w-full sm:w-72 shrink-0"):
                self._members = Members(visit)
                self._private = PrivateCalls(visit, self._calls)
        self._redraw = widgets.every(0.1, self._draw)
        visit.on(live_calls.EVENTS, self._call_changed)
        visit.on({"voice"}, self._redraw)
        visit.on({"registration", "directory", "operator"}, widgets.every(1, self._load_groups))
        visit.on({"ready", "trunk"}, reload := widgets.every(1, self.load))
        ui.timer(_RELOAD_SECONDS, reload, immediate=False)

    async def load(self) -> None:
        await self._calls.reload(self._visit.api)
        await self._load_groups()

    def _tools(self) -> None:
        visit, t = self._visit, self._visit.t
        self._filter = ui.input(t("Find a group", "查找通话组"), on_change=self._filtered)
        self._filter.props("clearable debounce=300").classes("w-40")
        self._filter.on("keydown.enter", js_handler="(key) => key.isComposing || key.target.blur()")
        find = picker(visit, t("Find a user", "查找用户")).classes("w-44")

        async def found() -> None:
            if number := find.value:
                find.set_value(None)
                # Or the card hands the focus back to the field, where the space bar only types.
                find.run_method("blur")
                await user_card(visit, number)

        find.on_value_change(found)
        if (headset := visit.headset) and visit.operator.may_act:
            for words, icon, act in (
                (("Select all", "全选"), "select_all", self._select_all),
                (("Broadcast", "广播"), "campaign", self._broadcast),
                (("Patch", "组派接"), "link", self._patch),
            ):
                ui.button(t(*words), icon=icon, on_click=partial(act, headset)).props("outline")
        if "regroup" in visit.operator.permissions:
            regroup = partial(regroup_dialog, visit)
            ui.button(t.term("regroup"), icon="group_add", on_click=regroup).props("outline")

    async def _filtered(self) -> None:
        self._pager.set_value(1)
        await self._load_groups()

    async def _load_groups(self) -> None:
        visit, first = self._visit, ((self._pager.value or 1) - 1) * TILES
        text, own = self._filter.value or None, visit.operator.groups
        # An administrator sees every group, but its board is those of its desk until it searches.
        if visit.operator.is_admin and own and not text:
            groups = await visit.api.get("/groups", number=own[first:][:TILES] or own[:TILES])
            groups.sort(key=lambda group: own.index(group["number"]))
            total = len(own)
        else:
            groups, total = await visit.api.page("/groups", q=text, offset=first, limit=TILES)
        self._pager.max = max(1, -(-total // TILES))
        self._pager.set_visibility(total > TILES)
        self._place(groups)
        await self._members.show(next(iter(self._tiles), None), unless_among=self._tiles)
        await self._draw()

    def _place(self, groups: list[Json]) -> None:
        """Tiles stay while they can, since a key may be held down on one."""
        wanted, own = {group["number"]: group for group in groups}, self._visit.operator.groups
        for number, tile in list(self._tiles.items()):
            if number not in wanted or tile.has_voice != (number in own):
                self._tiles.pop(number).card.delete()
        for place, (number, group) in enumerate(wanted.items()):
            if number not in self._tiles:
                with self._grid:
                    self._tiles[number] = GroupTile(self._visit, number, self._members.show)
                self._tiles[number].card.move(target_index=place)
            self._tiles[number].describe(group)
        self._empty.set_visibility(not wanted)

    def _call_changed(self, event: Event) -> None:
        self._calls.take(event)
        if event["target"] in self._tiles or not names_a_group(event["target"]):
            self._redraw()

    async def _draw(self) -> None:
        calls = {number: self._calls.of_group(number) for number in self._tiles}
        shown = [*filter(None, calls.values()), *self._private.calls]
        await self._visit.names.learn(number for call in shown for number in call.numbers)
        for number, tile in self._tiles.items():
            tile.show(calls.get(number))
        self._members.mark(calls.get(self._members.group or ""))
        self._private.show()
        if headset := self._visit.headset:
            await self._show_patches(headset)

    async def _show_patches(self, headset: Headset) -> None:
        t, names, patches = self._visit.t, self._visit.names, list(headset.patches)
        if patches == self._patches:
            return
        self._patches = patches
        await names.learn(group for patch in patches for group in patch)
        self._patch_chips.set_visibility(bool(patches))
        with self._patch_chips.clear():
            for patch in patches:
                text = t("Patched: ", "组派接：") + " + ".join(map(names, sorted(patch)))
                chip = ui.chip(text, icon="link", color="deep-purple-8", removable=True)
                chip.on("remove", partial(headset.unpatch, patch))

    def _select_all(self, headset: Headset) -> None:
        shown = {number for number, tile in self._tiles.items() if tile.has_voice}
        headset.select(() if shown <= headset.selected else shown)

    async def _broadcast(self, headset: Headset) -> None:
        t = self._visit.t
        if not headset.selected:
            ui.notify(t("Select the groups first.", "请先勾选通话组。"))
            return
        for group in sorted(headset.selected):
            await headset.call(group, broadcast=True)
        widgets.done(t("Only you may talk now. Hold the key.", "广播已建立，请按住讲话。"))

    def _patch(self, headset: Headset) -> None:
        if len(headset.selected) < 2:
            ui.notify(self._visit.t("Select two groups or more.", "请至少勾选两个通话组。"))
        else:
            headset.patch(headset.selected)
