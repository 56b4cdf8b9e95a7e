"""Every user that the operator may see."""

from functools import partial

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json, part
from dispatch_console.language import Language
from dispatch_console.pages.paged_list import PagedList
from dispatch_console.pages.picker import picker
from dispatch_console.pages.user_card import user_card
from dispatch_console.pages.user_editor import auth_words, edit_user
from dispatch_console.visit import Visit
from epdt.store.directory import Kind, State

_GROUPS_NAMED = 3
_STATE_CLASSES = {"stunned": "text-amber-400", "killed": "text-red-400"}


async def build(visit: Visit, group: str = "") -> None:
    t, is_admin = visit.t, visit.operator.is_admin
    columns = {
        "number": t("Number", "号码"),
        "name": t("Name", "名称"),
        "kind": t("Kind", "类型"),
        "online": t("Online", "在线"),
        "state": t("State", "状态"),
        "groups": t("Groups", "通话组"),
        "priority": t("Priority", "优先级"),
    }
    columns |= {"auth": t("Signs in with", "鉴权方式")} if is_admin else {}

    async def edit(number: str | None = None) -> None:
        await edit_user(visit, number, users.refresh)

    def delete(number: str) -> None:
        async def agreed() -> None:
            await visit.api.delete(f"/subscribers/{part(number)}")
            await users.refresh()

        name = visit.names.full(number)
        effect = t(
            "It is put off the network at once. Its records and recordings are kept.",
            "该用户将立即下线，其记录和录音仍会保留。",
        )
        question = t(f"Delete {name}?", f"删除 {name}？")
        widgets.confirm(t, question, effect, t("Delete", "删除"), agreed)

    with widgets.heading(t("Users", "用户")):
        if is_admin:
            ui.button(t("New user", "新建用户"), icon="add", on_click=lambda: edit())
    filters = ui.row().classes("w-full gap-2")
    users = PagedList(visit, "/subscribers", columns, partial(_rows, visit))
    users.colour("online")
    users.colour("state")
    editing = [("edit", t("Edit", "编辑"), edit), ("delete", t("Delete", "删除"), delete)]
    card = ("more_horiz", t("Actions", "操作"), partial(user_card, visit))
    users.buttons([*editing, card] if is_admin else [card])
    with filters:
        _filters(visit, users, group)
    await users.narrow(group=group or None)


def _filters(visit: Visit, users: PagedList, group: str) -> None:
    t = visit.t
    users.search_box()
    chosen = picker(visit, t("Group", "通话组"), users=False, groups=True, value=group)
    chosen.on_value_change(lambda event: users.narrow(group=event.value))

    def choice(field: str, label: str, options: dict[str, str]) -> None:
        select = ui.select(options, label=label, clearable=True).classes("w-40")
        select.on_value_change(lambda event: users.narrow(**{field: event.value}))

    choice("kind", t("Kind", "类型"), {kind.value: t.term(kind) for kind in Kind})
    presence = {"true": t("Online", "在线"), "false": t("Offline", "离线")}
    choice("registered", t("Presence", "在线状态"), presence)
    choice("state", t("State", "状态"), {state.value: t.term(state) for state in State})


async def _rows(visit: Visit, users: list[Json]) -> list[Json]:
    t = visit.t
    visit.names.remember(users)
    await visit.names.learn(group for user in users for group in user["groups"][:_GROUPS_NAMED])
    return [
        {
            **member_row(t, user),
            "state": t.term(user["state"]),
            "state_class": _STATE_CLASSES.get(user["state"], ""),
            "groups": _groups(visit, user["groups"]),
            "priority": t.term(user["priority"]),
            "auth": auth_words(t, user["auth"]),
        }
        for user in users
    ]


def member_row(t: Language, user: Json) -> Json:
    return {
        "number": user["number"],
        "name": user["name"],
        "kind": t.term(user["kind"]),
        "online": t("● Online", "● 在线") if user["registered"] else t("○ Offline", "○ 离线"),
        "online_class": "text-green-400" if user["registered"] else "text-slate-500",
    }


def _groups(visit: Visit, groups: list[str]) -> str:
    named = visit.t(", ", "、").join(map(visit.names, groups[:_GROUPS_NAMED]))
    return f"{named} +{len(groups) - _GROUPS_NAMED}" if len(groups) > _GROUPS_NAMED else named
