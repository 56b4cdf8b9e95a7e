"""Who may log in, in which role, and for which groups."""

from collections.abc import Awaitable, Callable, Sequence

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import ApiError, Json, part
from dispatch_console.language import Words
from dispatch_console.pages.picker import picker
from dispatch_console.visit import Visit
from epdt.store.operators import Role, is_name
from epdt.store.passwords import MAX_LENGTH, MIN_LENGTH

_NEW_DESK, _NO_DESK = "new", "none"
_GROUPS_NAMED = 4  # in a row of the list
_MAX_CHOICES = 5000

_ROLES: dict[str, Words] = {
    Role.MONITOR: (
        "Listens to its groups and looks. It cannot talk, write or give orders.",
        "只能监听和查看本席通话组，不能讲话、发消息或下达指令。",
    ),
    Role.DISPATCHER: (
        "Talks, writes and gives orders within its groups, as far as its desk number may.",
        "在本席通话组内讲话、发消息，并按席位号码的权限下达指令。",
    ),
    Role.ADMIN: (
        "Sees every group, and manages users, operators and the system.",
        "可查看全部通话组，并管理用户、操作员和系统。",
    ),
}


async def build(visit: Visit, desk: str = "") -> None:
    """`desk=new` opens the administrator's own entry, ready to be given a desk."""
    await (page := _Page(visit)).refresh()
    if desk == _NEW_DESK and visit.operator.dispatcher is None:
        await page.give_own_desk()


class _Page:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._t = visit, visit.t
        self._operators: dict[str, Json] = {}
        t = self._t
        with widgets.heading(t("Operators", "操作员")):
            ui.button(
                t("Add operator", "添加操作员"), icon="add", on_click=lambda: self._edit(None)
            )
        columns = {
            "name": t("Name", "登录名"),
            "role": t("Role", "角色"),
            "desk": t("Desk number", "席位号码"),
            "groups": t("Groups", "通话组"),
            "password": t("Password", "密码"),
        }
        self._table = widgets.table(t, columns, key="name")
        widgets.on_row(self._table, lambda row: self._edit(self._operators.get(row["name"])))
        widgets.hint(
            t(
                "Click an operator to change it. Its permissions are those of its desk number,"
                " which are set under Users.",
                "点击操作员可进行修改。操作员的权限即其席位号码的权限，在“用户”页设置。",
            )
        )

    async def refresh(self) -> None:
        listed = await self._visit.api.get("/operators")
        named = (
            n for each in listed for n in (each["dispatcher"], *each["groups"][:_GROUPS_NAMED])
        )
        await self._visit.names.learn(named)
        self._operators = {each["name"]: each for each in listed}
        self._table.rows = list(map(self._row, listed))

    async def give_own_desk(self) -> None:
        await self._edit(self._operators[self._visit.operator.name], wants_desk=True)

    def _row(self, operator: Json) -> Json:
        t, names, groups = self._t, self._visit.names, operator["groups"]
        named = t(", ", "、").join(map(names, groups[:_GROUPS_NAMED]))
        if len(groups) > _GROUPS_NAMED:
            named += t(f" and {len(groups) - _GROUPS_NAMED} more", f" 等 {len(groups)} 个")
        first = operator["first_password"]
        return {
            "name": operator["name"],
            "role": t.term(operator["role"]),
            "desk": names.full(operator["dispatcher"]) or "—",
            "groups": named or "—",
            "password": t("Still the first one", "仍为初始密码") if first else t("Set", "已设置"),
        }

    async def _edit(self, old: Json | None, *, wants_desk: bool = False) -> None:
        t, api = self._t, self._visit.api
        own = old["dispatcher"] if old else None
        taken = {each["dispatcher"] for each in self._operators.values()} - {own}
        dispatchers = await api.get("/subscribers", kind="dispatcher", limit=_MAX_CHOICES)
        free = {each["number"]: each for each in dispatchers if each["number"] not in taken}
        desks = {
            _NEW_DESK: t("A new number", "分配新号码"),
            **{number: _label(each) for number, each in free.items()},
            _NO_DESK: t("None: no voice and no groups", "无（没有语音和通话组）"),
        }

        def groups_of(number: str | None) -> list[str]:
            return list(free[number]["own_groups"]) if number in free else []

        def desk_chosen() -> None:
            groups.visible = desk.value != _NO_DESK
            if desk.value in free:
                groups.value = groups_of(desk.value)

        async def save() -> None:
            change = {"role": role.value, "dispatcher": desk.value if desk.value in free else None}
            change |= {} if desk.value == _NO_DESK else {"groups": groups.value}
            change |= {} if old else {"password": password.value}
            await api.put(f"/operators/{part(old['name'] if old else name.value)}", change)
            await self._saved()

        with widgets.dialog(old["name"] if old else t("Add operator", "添加操作员")) as dialog:
            checked = []
            if old is None:
                name = ui.input(t("Name", "登录名"), validation=self._name_fault).props("autofocus")
                password = self._password_input(t("Password", "密码"))
                checked = [name, password]
            roles = {each.value: t.term(each) for each in Role}
            role = ui.select(
                roles, label=t("Role", "角色"), value=old["role"] if old else "dispatcher"
            )
            widgets.hint("").bind_text_from(role, "value", lambda value: t(*_ROLES[value]))
            chosen = own if own in free else _NEW_DESK if wants_desk or not old else _NO_DESK
            desk = ui.select(desks, label=t("Desk number", "席位号码"), value=chosen)
            label = t("Groups", "通话组")
            groups = picker(self._visit, label, users=False, groups=True, multiple=True)
            desk.on_value_change(desk_chosen)
            desk_chosen()
            if old:
                self._other_actions(old, dialog)
            _buttons(self._visit, dialog, t("Save", "保存"), save, checked)

    def _other_actions(self, operator: Json, dialog: ui.dialog) -> None:
        t = self._t
        with ui.row().classes("gap-2").on("click", dialog.close):
            reset = ui.button(t("Reset password", "重置密码"), icon="key").props("outline")
            remove = ui.button(
                t("Remove operator", "删除操作员"), icon="delete", color="negative"
            ).props("outline")
        reset.on_click(lambda: self._reset(operator["name"]))
        remove.on_click(lambda: self._remove(operator["name"], operator["dispatcher"]))

    def _reset(self, name: str) -> None:
        async def save() -> None:
            await self._visit.api.put(f"/operators/{part(name)}", {"password": password.value})
            await self._saved()

        t = self._t
        with widgets.dialog(t(f"A new password for {name}", f"重置 {name} 的密码")) as dialog:
            password = self._password_input(t("New password", "新密码")).props("autofocus")
            widgets.hint(
                t("All this operator's logins end at once.", "该操作员的所有登录将立即失效。")
            )
            _buttons(self._visit, dialog, t("Reset", "重置"), save, [password])

    def _remove(self, name: str, desk: str | None) -> None:
        async def remove() -> None:
            await self._visit.api.delete(f"/operators/{part(name)}", with_desk=with_desk.value)
            widgets.done(t(f"Removed {name}", f"已删除 {name}"))
            await self.refresh()

        t = self._t
        with widgets.dialog(t(f"Remove {name}?", f"删除操作员 {name}？")) as dialog:
            effect = "This operator's logins end at once. The audit log is kept."
            ui.label(t(effect, "该操作员将立即退出，其操作日志仍会保留。"))
            also = t(f"Also remove desk number {desk}", f"同时删除席位号码 {desk}")
            with_desk = ui.checkbox(also, value=desk is not None)
            with_desk.visible = desk is not None
            widgets.buttons(t, dialog, t("Remove", "删除"), remove, danger=True)

    async def _saved(self) -> None:
        widgets.done(self._t("Saved", "已保存"))
        await self.refresh()

    def _name_fault(self, name: str | None) -> str | None:
        if name in self._operators:
            return self._t("That name is taken", "该登录名已存在")
        rule = ("1 to 32 letters, digits or . _ @ -", "1 至 32 个汉字、字母、数字或 . _ @ -")
        return None if is_name(name or "") else self._t(*rule)

    def _password_input(self, label: str) -> ui.input:
        rule = self._t(
            f"{MIN_LENGTH} to {MAX_LENGTH} characters", f"{MIN_LENGTH} 至 {MAX_LENGTH} 个字符"
        )
        fits = {rule: lambda text: MIN_LENGTH <= len(text or "") <= MAX_LENGTH}
        made = ui.input(label, password=True, password_toggle_button=True, validation=fits)
        return made.props("autocomplete=new-password")


def _buttons(
    visit: Visit,
    dialog: ui.dialog,
    verb: str,
    act: Callable[[], Awaitable[None]],
    checked: Sequence[ui.input],
) -> None:
    """The dialog stays open while one of these inputs shows a fault."""

    async def if_valid() -> None:
        for each in checked:
            each.validate()
        if fault := next(filter(None, (each.error for each in checked)), None):
            raise ApiError(422, fault)
        await act()

    widgets.buttons(visit.t, dialog, verb, if_valid)


def _label(entry: Json) -> str:
    return f"{entry['name']} {entry['number']}".strip()
