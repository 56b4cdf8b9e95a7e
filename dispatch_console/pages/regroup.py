"""Dynamic regrouping (GA/T 1056 5.2.1.24): putting users into a group for a while."""

from collections import Counter

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.language import Words
from dispatch_console.pages.picker import picker
from dispatch_console.visit import Visit

_OUTCOMES: dict[str, Words] = {
    "done": ("done", "成功"),
    "pending": ("told when back online", "待上线后下发"),
    "failed": ("failed", "失败"),
    "dropped": ("overtaken", "已被覆盖"),
}


def regroup_dialog(visit: Visit) -> None:
    t, desk = visit.t, visit.operator.dispatcher

    async def order() -> None:
        group = {"number": number.value.strip(), "name": name.value, "operation": operation.value}
        subscribers = list(dict.fromkeys([*users.value, *([desk] if with_us.value else [])]))
        reply = await visit.api.post("/regroups", {"subscribers": subscribers, "groups": [group]})
        counts = Counter(result["outcome"] for result in reply["results"])
        text = " · ".join(f"{count} {t(*_OUTCOMES[outcome])}" for outcome, count in counts.items())
        ui.notify(text, type="warning" if counts["failed"] else "positive")

    with widgets.dialog(t("Dynamic regrouping", "动态重组")) as dialog:
        choices = {
            "add": t("Put into a group", "加入动态组"),
            "delete": t("Take out", "移出动态组"),
        }
        operation = (
            ui.toggle(choices, value="add").props("unelevated no-caps").classes("self-start")
        )
        with ui.row().classes("no-wrap"):
            number = ui.input(t("Group number", "组号"), placeholder="36179950").classes("grow")
            name = ui.input(t("Name, if it is new", "名称（新建时）")).classes("grow")
        users = picker(visit, t("Users", "用户"), multiple=True, value=[])
        with_us = ui.checkbox(t("And my desk", "包括本席位"), value=desk is not None)
        with_us.set_visibility(desk is not None)
        widgets.hint(
            t("The group is gone when its last member is.", "最后一名成员移出后，动态组自动删除。")
        )
        widgets.buttons(t, dialog, t("Regroup", "下发"), order)
