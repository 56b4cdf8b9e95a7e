"""One user: its state, and all that the operator may do with it."""

from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json, part
from dispatch_console.language import Words
from dispatch_console.pages.compose import message_dialog
from dispatch_console.pages.user_editor import bar_words
from dispatch_console.pages.user_services import (
    forward_words,
    is_monitored,
    services_dialog,
    set_monitoring,
)
from dispatch_console.visit import Visit

KIND_ICONS = {"terminal": "smartphone", "radio": "settings_remote", "dispatcher": "headset_mic"}

_EFFECTS: dict[str, Words] = {
    "stun": (
        "It can no longer call or be called, until it is revived. It still reports its position.",
        "复活之前，该终端不能发起或接收任何业务，但仍会上报位置。",
    ),
    "kill": (
        "It is put off the network. Revive does not undo this; only an administrator can.",
        "该终端将被禁止入网。复活无法撤销遥毙，只能由管理员重新开通。",
    ),
    "revive": ("It gets all its services back.", "该终端将恢复全部业务。"),
    "reprovision": (
        "It may register again, once it has been programmed afresh.",
        "该终端重新写频后即可再次登记。",
    ),
}
_ORDERS = {"active": ("stun", "kill"), "stunned": ("revive", "kill"), "killed": ("reprovision",)}


async def user_card(visit: Visit, number: str) -> None:
    user = await visit.api.get(f"/subscribers/{part(number)}")
    await visit.names.learn([number, *user["groups"], *(it["to"] for it in user["forwards"])])
    monitored = "monitor" in visit.operator.permissions and await is_monitored(visit, number)
    with widgets.dialog(visit.names.full(number)) as dialog:
        _facts(visit, user)
        _Actions(visit, user, dialog, monitored)


def _facts(visit: Visit, user: Json) -> None:
    t, place = visit.t, user["position"]
    presence = t("online", "在线") if user["registered"] else t("offline", "离线")
    unconfirmed = "" if user["confirmed"] else t(" (not yet confirmed)", "（终端尚未确认）")
    facts = {
        t("Kind", "类型"): t.term(user["kind"]),
        t("State", "状态"): f"{t.term(user['state'])}{unconfirmed} · {presence}",
        t("Groups", "通话组"): t(", ", "、").join(map(visit.names, user["groups"][:20])),
        t("Dual-mode twin", "双模号码"): user["twin"],
        t("Forwarding", "呼叫转移"): "\n".join(forward_words(visit, it) for it in user["forwards"]),
        t("Do not disturb", "免打扰"): user["do_not_disturb"] and t("On", "已开启"),
        t("Barred", "呼叫限制"): t(", ", "、").join(bar_words(t, it) for it in user["barred"]),
        t("Position", "位置"): place
        and f"{place['longitude']:.5f}, {place['latitude']:.5f} · {visit.when(place['received'])}",
    }
    with ui.grid(columns="auto 1fr").classes("gap-x-4 gap-y-1"):
        for name, fact in facts.items():
            if fact:
                widgets.hint(name)
                ui.label(fact).classes("whitespace-pre-line")


class _Actions:
    def __init__(self, visit: Visit, user: Json, dialog: ui.dialog, monitored: bool) -> None:
        self._visit, self._user, self._dialog = visit, user, dialog
        self._monitored = monitored
        self._number = number = user["number"]
        t = visit.t
        if number != visit.operator.dispatcher:
            with ui.row().classes("gap-2"):
                self._services()
            with ui.row().classes("gap-2"):
                self._orders()
        with ui.row().classes("gap-4 items-center"):
            pages = {"/map": t("Map", "地图"), "/recordings": t("Recordings", "录音")}
            pages |= {"/ladder": t("Signalling", "信令跟踪")} if visit.operator.is_admin else {}
            for path, title in pages.items():
                link = ui.link(title, f"{path}?number={number}").classes("text-blue-300")
                link.on("click", dialog.close)
            ui.space()
            ui.button(t("Close", "关闭"), on_click=dialog.close).props("flat")

    def _services(self) -> None:
        visit, t, number = self._visit, self._visit.t, self._number
        if self._user["state"] == "active":
            if headset := visit.headset:
                call = partial(headset.call, number)
                self._offer("privatecall", "call", t.term("privatecall"), call)
                if self._user["kind"] != "radio" and not self._user["twin"]:
                    duplex = partial(call, duplex=True)
                    self._offer("privatecall", "phone_in_talk", t("Duplex", "全双工"), duplex)
                listen = partial(visit.api.post, f"/subscribers/{number}/listen")
                listen = partial(listen, dispatcher=visit.operator.dispatcher)
                self._offer("ambient", "hearing", t.term("ambient"), partial(self._listen, listen))
            write = partial(message_dialog, visit, number)
            self._offer("message", "sms", t.term("message"), write)
        self._offer("locate", "my_location", t.term("locate"), self._locate)
        if visit.headset:
            title = t("Stop monitoring", "停止监听") if self._monitored else t.permission("monitor")
            toggle = partial(set_monitoring, visit, number, not self._monitored)
            self._offer("monitor", "headphones", title, toggle)
        services = partial(services_dialog, visit, number)
        self._offer("forward", "phone_forwarded", t("Services", "补充业务"), services)

    def _orders(self) -> None:
        operator = self._visit.operator
        for order in _ORDERS[self._user["state"]]:
            if order != "reprovision" or operator.is_admin:
                colour = "negative" if order in ("stun", "kill") else "primary"
                title = self._visit.t.term(order)
                self._offer("stun", None, title, partial(self._confirm, order), colour)

    def _offer(
        self,
        permission: str,
        icon: str | None,
        title: str,
        act: Callable[[], Awaitable[object]],
        colour: str = "primary",
    ) -> None:
        async def chosen() -> None:
            self._dialog.close()
            with self._dialog.client.content:  # which is still there when the order is answered
                await act()

        if permission in self._visit.operator.permissions:
            ui.button(title, icon=icon, color=colour, on_click=chosen)

    async def _listen(self, listen: Callable[[], Awaitable[object]]) -> None:
        t, name = self._visit.t, self._visit.names.full(self._number)
        widgets.confirm(
            t,
            t(f"Listen to the surroundings of {name}?", f"对 {name} 进行环境侦听？"),
            t(
                "The user is not told. It is recorded and audited.",
                "用户不会得到提示。此操作将被录音和审计。",
            ),
            t("Listen", "侦听"),
            listen,
        )

    async def _locate(self) -> None:
        await self._visit.api.post(f"/subscribers/{self._number}/locate")
        ui.navigate.to(f"/map?number={self._number}")

    async def _confirm(self, order: str) -> None:
        visit, t = self._visit, self._visit.t
        verb, name = t.term(order), visit.names.full(self._number)

        async def give() -> None:
            result = await visit.api.post(f"/subscribers/{self._number}/{order}")
            state = t.term(result["state"] if result else "active")
            later = t(" (the terminal has yet to confirm)", "（终端尚未确认）")
            widgets.done(f"{name}: {state}{later if result and not result['confirmed'] else ''}")

        widgets.confirm(
            t, t(f"{verb} {name}?", f"{verb} {name}？"), t(*_EFFECTS[order]), verb, give
        )
