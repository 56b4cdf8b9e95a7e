"""One group on the board: who talks and who waits, its volume, its key and its orders."""

from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.live_calls import LiveCall
from dispatch_console.pages.compose import message_dialog
from dispatch_console.pages.user_services import include_dialog
from dispatch_console.visit import Visit
from dispatch_console.voice.headset import Headset
from dispatch_console.voice.volumes import USUAL_VOLUME


class GroupTile:
    def __init__(
        self, visit: Visit, number: str, show_members: Callable[[str], Awaitable[None]]
    ) -> None:
        self._visit, self._number, t = visit, number, visit.t
        self.has_voice = number in visit.operator.groups
        self._headset = headset = visit.headset if self.has_voice else None
        self._loud = USUAL_VOLUME  # what unmuting goes back to
        self.card = ui.card().classes("tile gap-2 p-3 items-stretch").props(f"id=group-{number}")
        with self.card:
            with ui.row().classes("items-center gap-1 no-wrap"):
                self._selected = ui.checkbox(on_change=self._select).props("dense").classes("mr-2")
                self._selected.props["aria-label"] = t("Select", "选择")
                self._selected.set_visibility(bool(headset) and visit.operator.may_act)
                with ui.column().classes("gap-0 grow min-w-0"):
                    self._name = ui.label().classes("text-base font-medium ellipsis w-full")
                    self._about = ui.label().classes("text-xs text-slate-400 numerals")
                self._online = ui.button(icon="person", on_click=partial(show_members, number))
                self._online.props("flat dense no-wrap").classes("online shrink-0 px-1")
                if visit.operator.may_act:
                    self._menu()
            with ui.column().classes("h-16 gap-0.5 justify-center rounded bg-black/25 px-3"):
                with ui.row().classes("w-full items-center gap-2 no-wrap"):
                    self._icon = ui.icon("", size="xs")
                    self._state = ui.label().classes("talker ellipsis grow")
                    self._kind = ui.badge().classes("shrink-0")
                self._waiting = ui.label().classes("waiting text-xs text-amber-400 ellipsis w-full")
            if headset:
                self._voice(headset)
            else:
                widgets.hint(t("Not one of your desk's groups", "不在本席位的通话组中"))

    def describe(self, group: Json) -> None:
        t = self._visit.t
        self._name.set_text(group["name"] or self._number)
        kind = t("dynamic", "动态组") if group["dynamic"] else t.term(group["home"])
        self._about.set_text(f"{self._number} · {kind}")
        self._online.set_text(f"{group['online']}/{group['size']}")

    def show(self, call: LiveCall | None) -> None:
        t, names, headset = self._visit.t, self._visit.names, self._headset
        if call is None:
            icon, colour, text = "remove", "grey-7", t("Idle", "空闲")
        elif call.talker:
            icon, colour, text = "graphic_eq", "green-4", names.full(call.talker)
        else:
            icon, colour, text = "call", "blue-4", t("In a call; floor free", "通话中，话权空闲")
        self._icon.set_name(icon).set_text_color(colour)
        self._state.set_text(text)
        urgent = call is not None and call.priority == "emergency"
        kind = self._kind_of(call) if call else ""
        self._kind.set_text(kind).set_visibility(bool(kind))
        self._kind.set_background_color("negative" if urgent else "deep-purple-6")
        waiting = t(", ", "、").join(map(names, call.waiting if call else ()))
        self._waiting.set_text(t("Waiting: ", "排队：") + waiting).set_visibility(bool(waiting))
        widgets.toggle_class(self.card, "urgent", urgent)
        if headset:
            self._show_voice(headset)

    def _kind_of(self, call: LiveCall) -> str:
        line = self._headset.lines.get(self._number) if self._headset else None
        if call.priority != "normal":
            return self._visit.t.term(call.priority)
        if line and line.encrypted:
            return self._visit.t("Encrypted", "已加密")
        if line and not line.audible:
            return self._visit.t("Cannot be decoded", "无法解码")
        return self._visit.t.term("broadcast") if call.type == "broadcast" else ""

    def _voice(self, headset: Headset) -> None:
        t = self._visit.t
        with ui.row().classes("items-center gap-3 no-wrap"):
            self._mute = ui.button(on_click=self._toggle_mute).props("flat round dense")
            self._mute.props["aria-label"] = t("Listen", "监听")
            self._volume = ui.slider(min=0, max=1, step=0.05, value=0).classes("grow")
            self._volume.props["aria-label"] = t("Volume", "音量")
            self._volume.on_value_change(self._turned)
            self._key = (
                ui.button(t("Talk", "讲话"), icon="mic").props("no-wrap").classes("shrink-0")
            )
            self._key.props["data-talk"] = self._number
            self._key.set_visibility(self._visit.operator.may_act)

    def _show_voice(self, headset: Headset) -> None:
        number = self._number
        volume, line = headset.volumes.get(number, 0.0), headset.lines.get(number)
        self._volume.set_value(volume)
        self._mute.set_icon("volume_up" if volume else "volume_off")
        self._selected.set_value(number in headset.selected)
        widgets.toggle_class(self.card, "selected", number in headset.selected)
        down = "negative" if line and line.has_floor else "warning"
        self._key.set_background_color(down if number in headset.keyed else "primary")

    def _turned(self) -> None:
        headset, volume = self._headset, self._volume.value or 0.0
        if headset and volume != headset.volumes.get(self._number, 0.0):
            headset.listen(self._number, volume)

    def _toggle_mute(self) -> None:
        volume = self._volume.value
        self._loud = volume or self._loud
        self._volume.set_value(0 if volume else self._loud)

    def _select(self) -> None:
        headset, this = self._headset, {self._number}
        if headset and self._selected.value != (self._number in headset.selected):
            headset.select(headset.selected ^ this)

    def _menu(self) -> None:
        visit, t, number, headset = self._visit, self._visit.t, self._number, self._headset
        items: dict[str, Callable[[], object]] = {}
        if headset:
            items = {
                "groupcall": partial(headset.call, number),
                "broadcast": partial(headset.call, number, broadcast=True),
                "emergency": partial(self._confirm_emergency, headset),
                "breakin": self._break_in,
            }
        items |= {"message": partial(message_dialog, visit, number), "release": self._release}
        button = ui.button(icon="more_vert").props("flat round dense")
        button.props["aria-label"] = t("Orders", "操作")
        with button, ui.menu():
            for permission, act in items.items():
                if permission in visit.operator.permissions:
                    ui.menu_item(t.term(permission), act)
            if "privatecall" in visit.operator.permissions:
                ui.menu_item(t("Include", "包容呼叫"), partial(include_dialog, visit, number))
            if headset:
                ui.menu_item(t("Hang up", "挂断"), partial(headset.hang_up, number))

    def _confirm_emergency(self, headset: Headset) -> None:
        t, name = self._visit.t, self._name.text
        widgets.confirm(
            t,
            t(f"Start an emergency call to {name}?", f"向 {name} 发起紧急呼叫？"),
            t(
                "Its members are taken out of their other calls.",
                "该组成员正在进行的其他通话将被中断。",
            ),
            t.term("emergency"),
            partial(headset.call, self._number, priority="emergency"),
        )

    async def _break_in(self) -> None:
        await self._visit.api.post(f"/calls/{self._number}/break-in")
        widgets.done(self._visit.t("The floor is yours. Hold the key.", "已取得话权，请按住讲话。"))

    async def _release(self) -> None:
        await self._visit.api.post(f"/calls/{self._number}/release")
        widgets.done(self._visit.t("The call has been released.", "已强拆该呼叫。"))
