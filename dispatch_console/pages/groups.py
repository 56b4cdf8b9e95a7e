"""The groups that the operator may see, and their members."""

from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json, part
from dispatch_console.pages.paged_list import PagedList
from dispatch_console.pages.picker import picker, typed_number
from dispatch_console.pages.site_names import site_names
from dispatch_console.pages.users import member_row
from dispatch_console.visit import Visit
from epdt.store.directory import Home

Saved = Callable[[], Awaitable[object]]


async def build(visit: Visit) -> None:
    t, is_admin = visit.t, visit.operator.is_admin
    columns = {
        "number": t("Number", "号码"),
        "name": t("Name", "名称"),
        "home": t("Home", "归属"),
        "size": t("Members", "成员数"),
        "online": t("Online", "在线数"),
    }

    async def rows(found: list[Json]) -> list[Json]:
        visit.names.remember(found)
        dynamic = t(" · dynamic", " · 动态组")
        return [
            group
            | {"home": t.term(group["home"]) + (dynamic if group["dynamic"] else "")}
            | {"without": ["edit", "delete"] if group["dynamic"] else []}
            for group in found
        ]

    with widgets.heading(t("Groups", "通话组")):
        if is_admin:
            title = t("New group", "新建通话组")
            ui.button(title, icon="add", on_click=lambda: _edit(visit, groups.refresh, None))
    filters = ui.row()
    groups: PagedList = PagedList(visit, "/groups", columns, rows)
    buttons = [
        ("group", t("Members", "成员"), partial(_members, visit, groups.refresh)),
        ("edit", t("Edit", "编辑"), partial(_edit, visit, groups.refresh)),
        ("delete", t("Delete", "删除"), partial(_delete, visit, groups.refresh)),
    ]
    groups.buttons(buttons if is_admin else buttons[:1])
    with filters:
        groups.search_box()
    await groups.refresh()


async def _edit(visit: Visit, saved: Saved, number: str | None) -> None:
    t = visit.t
    group = await visit.api.get(f"/groups/{part(number)}") if number else {"name": "", "home": ""}

    async def save() -> None:
        fields = {"name": name.value, "home": home.value, "sites": sites.value}
        await visit.api.put(f"/groups/{typed_number(digits.value)}", fields, create=not number)
        widgets.done(t("Saved", "已保存"))
        await saved()

    homes = {each.value: t.term(each) for each in Home}
    homes |= {} if number else {"": t("As its number implies", "按号码自动确定")}
    title = visit.names.full(number) or t("New group", "新建通话组")
    with widgets.dialog(title) as dialog:
        digits = ui.input(t("Number", "号码"), value=number or "", placeholder="36179901")
        digits.set_enabled(not number)
        name = ui.input(t("Name", "名称"), value=group["name"])
        home = ui.select(homes, label=t("Home", "归属"), value=group["home"])
        sites = site_names(t, list(group.get("sites", ())))
        widgets.hint(
            t(
                "Radios can be only in a fused group. A change of home ends the group's call.",
                "电台只能加入融合组。更改归属会结束该组正在进行的呼叫。",
            )
        )
        widgets.buttons(t, dialog, t("Save", "保存"), save)


async def _delete(visit: Visit, saved: Saved, number: str) -> None:
    t, name = visit.t, visit.names.full(number)
    _, size = await visit.api.page("/subscribers", group=number, limit=1)

    async def agreed() -> None:
        await visit.api.delete(f"/groups/{part(number)}")
        await saved()

    effect = t(
        f"Its call ends, and it is taken from its members ({size}). They stay as users.",
        f"该组的呼叫将结束，{size} 名成员将退出该组，用户本身保留。",
    )
    widgets.confirm(t, t(f"Delete {name}?", f"删除 {name}？"), effect, t("Delete", "删除"), agreed)


async def _members(visit: Visit, saved: Saved, number: str) -> None:
    t = visit.t
    found = await visit.api.get("/groups", number=number)
    may_edit = visit.operator.is_admin and not any(group["dynamic"] for group in found)
    columns = {
        "number": t("Number", "号码"),
        "name": t("Name", "名称"),
        "kind": t("Kind", "类型"),
        "online": t("Online", "在线"),
    }

    async def rows(users: list[Json]) -> list[Json]:
        return [member_row(t, user) for user in users]

    async def change(**lists: list[str]) -> None:
        await visit.api.post(f"/groups/{part(number)}/members", lists)
        await members.refresh()
        await saved()

    async def add() -> None:
        if newcomers.value:
            await change(add=newcomers.value)
            newcomers.value = []

    with widgets.dialog(visit.names.full(number)) as dialog:
        filters = ui.row()
        members = PagedList(visit, "/subscribers", columns, rows, size=10)
        members.colour("online")
        with filters:
            members.search_box()
        if may_edit:
            remove = t("Remove from the group", "移出该组")
            members.buttons([("person_remove", remove, lambda user: change(remove=[user]))])
            with ui.row().classes("no-wrap items-start gap-2"):
                newcomers = picker(visit, t("New members", "新成员"), multiple=True).classes("grow")
                ui.button(t("Add", "添加"), on_click=add).classes("h-10 shrink-0")
        ui.button(t("Close", "关闭"), on_click=dialog.close).props("flat").classes("self-end")
    await members.narrow(group=number)
