"""A user's forwarding, do-not-disturb and alarm destination; monitoring it; including it."""

from functools import partial

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import ApiError, Json, part
from dispatch_console.language import Language, Words
from dispatch_console.pages.picker import picker
from dispatch_console.visit import Visit

_CONDITIONS: dict[str, Words] = {
    "always": ("Always", "无条件"),
    "busy": ("If busy", "遇忙"),
    "no_answer": ("If no answer", "无应答"),
    "unreachable": ("If unreachable", "不可达"),
}
_TRAFFIC: dict[str, Words] = {
    "all": ("Calls and messages", "话音和消息"),
    "voice": ("Calls", "话音"),
    "data": ("Messages", "消息"),
}


def forward_words(visit: Visit, forward: Json) -> str:
    t = visit.t
    traffic, when = t(*_TRAFFIC[forward["traffic"]]), t(*_CONDITIONS[forward["condition"]])
    return f"{traffic} · {when} → {visit.names.full(forward['to'])}"


def _options(t: Language, words: dict[str, Words]) -> dict[str, str]:
    return {name: t(*each) for name, each in words.items()}


async def services_dialog(visit: Visit, number: str) -> None:
    user = await visit.api.get(f"/subscribers/{part(number)}")
    name = visit.names.full(number)
    with widgets.dialog(visit.t(f"Services of {name}", f"{name} 的补充业务")) as dialog:
        services = _Services(visit, user)
        with ui.row().classes("justify-end"):
            ui.button(visit.t("Close", "关闭"), on_click=dialog.close).props("flat")
    await services.refresh()


class _Services:
    """Each change takes effect as it is made."""

    def __init__(self, visit: Visit, user: Json) -> None:
        self._visit, t = visit, visit.t
        self._path = f"/subscribers/{part(user['number'])}"
        widgets.hint(t("Forwarding", "呼叫转移"))
        self._list = ui.column().classes("gap-0").props("id=forwards")
        with ui.grid(columns=2).classes("gap-2 items-center"):
            self._traffic = ui.select(_options(t, _TRAFFIC), value="all", label=t("What", "业务"))
            self._when = ui.select(
                _options(t, _CONDITIONS), value="always", label=t("When", "条件")
            )
            self._to = ui.input(t("To a user or a telephone", "转至用户或电话号码"))
            ui.button(t("Forward", "设置转移"), icon="phone_forwarded", on_click=self._forward)
        ui.separator()
        self._quiet = ui.switch(t("Do not disturb", "免打扰"), value=bool(user["do_not_disturb"]))
        self._quiet.on("update:model-value", self._set_quiet)
        if visit.operator.is_admin:
            label = t("Alarms go to (else its working group)", "报警目的地（默认为当前组）")
            self._alarm = picker(visit, label, groups=True, value=user["alarm_to"])
            self._alarm.on_value_change(self._set_alarm)

    async def refresh(self) -> None:
        visit, t = self._visit, self._visit.t
        user = await visit.api.get(self._path)
        await visit.names.learn([each["to"] for each in user["forwards"]])
        self._quiet.set_value(bool(user["do_not_disturb"]))
        with self._list.clear():
            for each in user["forwards"]:
                with ui.row().classes("w-full items-center no-wrap"):
                    ui.label(forward_words(visit, each)).classes("grow")
                    cancel = ui.button(icon="close", on_click=partial(self._cancel, each))
                    cancel.props("flat round dense").props["aria-label"] = t("Cancel", "取消")
            if not user["forwards"]:
                ui.label(t("Nothing is forwarded", "未设置转移"))

    async def _forward(self) -> None:
        to = "".join(self._to.value.split())
        body = {"to": to, "traffic": self._traffic.value, "condition": self._when.value}
        await self._visit.api.post(f"{self._path}/forwards", body)
        self._to.set_value("")
        await self.refresh()

    async def _cancel(self, forward: Json) -> None:
        which = {name: forward[name] for name in ("traffic", "condition")}
        await self._visit.api.delete(f"{self._path}/forwards", **which)
        await self.refresh()

    async def _set_quiet(self) -> None:
        api, path = self._visit.api, f"{self._path}/do-not-disturb"
        try:
            await (api.put(path) if self._quiet.value else api.delete(path))
        finally:
            await self.refresh()

    async def _set_alarm(self) -> None:
        await self._visit.api.put(f"{self._path}/alarm-destination", {"to": self._alarm.value})
        widgets.done(self._visit.t("Saved", "已保存"))


async def is_monitored(visit: Visit, number: str) -> bool:
    """By this operator."""
    ours = {"listener": visit.operator.dispatcher, "target": number}
    return ours in await visit.api.get("/monitors")


async def set_monitoring(visit: Visit, number: str, on: bool) -> None:
    t, name, path = visit.t, visit.names.full(number), f"/monitors/{part(number)}"
    if not on:
        await visit.api.delete(path)
        widgets.done(t(f"No longer monitoring {name}", f"已停止监听 {name}"))
        return

    async def start() -> None:
        await visit.api.put(path)
        widgets.done(t(f"Monitoring {name}", f"正在监听 {name}"))

    widgets.confirm(
        t,
        t(f"Monitor the calls of {name}?", f"监听 {name} 的通话？"),
        t(
            "You hear its private calls too, until you stop. Nobody is told. It is audited.",
            "停止之前，其单呼也会被监听。通话各方不会得到提示。此操作将被审计。",
        ),
        t.permission("monitor"),
        start,
    )


def include_dialog(visit: Visit, call: str) -> None:
    """`call` is a group, or whom the operator is in a call with."""
    t, name = visit.t, visit.names.full(call)

    async def include() -> None:
        if not user.value:
            raise ApiError(422, t("Choose a user", "请选择用户"))
        await visit.api.post(f"/calls/{part(call)}/members/{part(user.value)}")
        widgets.done(t("The user is being called.", "正在呼叫该用户。"))

    with widgets.dialog(t(f"Include in the call of {name}", f"拉入 {name} 的通话")) as dialog:
        user = picker(visit, t("User", "用户"))
        widgets.buttons(t, dialog, t("Include", "拉入"), include)
