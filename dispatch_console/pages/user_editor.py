"""The form in which an administrator makes or changes a user."""

from collections.abc import Awaitable, Callable

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json, part
from dispatch_console.language import Language
from dispatch_console.pages.picker import picker, typed_number
from dispatch_console.pages.site_names import site_names
from dispatch_console.visit import Visit
from epdt.store.directory import Kind, Permission, PhoneOption, Subscriber
from epdt.store.user_services import Bar
from epdt.wire.numbers import Number

_PRIORITIES = ("normal", "high", "preemptive")
_PHONE_OPTIONS = {
    PhoneOption.INVITE: ("Ring for group calls", "组呼时振铃"),
    PhoneOption.DTMF: ("Talk only by keypad", "仅按键申请话权"),
    PhoneOption.SRTP: ("SRTP", "SRTP 加密"),
}
_BARS = {
    Bar.INCOMING: ("Incoming", "呼入"),
    Bar.OUTGOING: ("Outgoing", "呼出"),
    Bar.OTHER_TEAMS: ("Other teams", "跨队"),
    Bar.OTHER_AREAS: ("Other areas", "跨区"),
    Bar.TELEPHONES: ("From telephones", "有线呼入"),
    Bar.FORWARDING: ("Forwarding", "呼叫转移"),
    Bar.INCLUDE: ("Include", "包容呼叫"),
}


def bar_words(t: Language, bar: str) -> str:
    return t(*_BARS[Bar(bar)])


def auth_words(t: Language, auth: str) -> str:
    words = {"digest": ("Password", "密码"), "two-way": ("Key", "密钥")}
    return t(*words.get(auth, ("Nothing yet", "未设置")))


async def edit_user(
    visit: Visit, number: str | None, saved: Callable[[], Awaitable[object]]
) -> None:
    """With no number, a new one."""
    t = visit.t
    user = await visit.api.get(f"/subscribers/{part(number)}") if number else _blank()
    title = f"{user['name']} {number}".strip() if number else t("New user", "新建用户")

    async def save() -> None:
        fields = form.changes(before) if number else form.fields()
        path = f"/subscribers/{typed_number(form.number.value)}"
        await visit.api.put(path, fields, create=not number)
        widgets.done(t("Saved", "已保存"))
        await saved()

    with widgets.dialog(title) as dialog:
        form = _Form(visit, user)
        before = form.fields()
        widgets.buttons(t, dialog, t("Save", "保存"), save)


def _usual(kind: str) -> list[str]:
    anyone = Subscriber(Number("32820200"), Kind(kind))
    return [permission.value for permission in Permission if anyone.holds(permission)]


def _blank() -> Json:
    return {
        **dict.fromkeys(("number", "name", "imsi", "twin"), ""),
        **{name: [] for name in ("own_groups", "not_standby", "phone", "sites", "barred")},
        "kind": "terminal",
        "priority": "normal",
        "auth": "none",
        "own_permissions": _usual("terminal"),
    }


class _Form:
    def __init__(self, visit: Visit, user: Json) -> None:
        t = visit.t
        with ui.grid(columns=2).classes("gap-3"):
            self.number = ui.input(t("Number", "号码"), value=user["number"])
            self.number.set_enabled(not user["number"])
            self._name = ui.input(t("Name", "名称"), value=user["name"])
            kinds = {kind.value: t.term(kind) for kind in Kind}
            self._kind = ui.select(kinds, label=t("Kind", "类型"), value=user["kind"])
            priorities = {each: t.term(each) for each in _PRIORITIES}
            label = t("Priority", "优先级")
            self._priority = ui.select(priorities, label=label, value=user["priority"])
        label = t("Groups, the working group first", "通话组（第一个为当前工作组）")
        self._groups = picker(
            visit, label, users=False, groups=True, multiple=True, value=user["own_groups"]
        )
        self._password = _secret(t("Password", "密码"), t, stored=user["auth"] == "digest")
        widgets.hint(t("Permissions", "权限"))
        with ui.grid(columns=3).classes("gap-x-2 gap-y-1 -mt-1"):
            self._permissions = {
                each.value: _tick(t.permission(each), each in user["own_permissions"])
                for each in Permission
            }
        with ui.expansion(t("More", "更多")).props("dense header-class=px-0"):
            self._more(visit, user)
        self._fit_the_kind()
        self._kind.on_value_change(self._kind_changed)
        self._groups.on_value_change(self._groups_changed)

    def _more(self, visit: Visit, user: Json) -> None:
        t = visit.t
        with ui.column().classes("w-full gap-3 items-stretch"):
            label = t("Key, 32 hex digits", "鉴权密钥（32 位十六进制）")
            self._key = _secret(label, t, stored=user["auth"] == "two-way")
            self._imsi = ui.input("IMSI", value=user["imsi"] or "")
            self._twin = picker(visit, t("Dual-mode twin", "双模号码"), value=user["twin"])
            self._not_standby = ui.select(
                list(user["own_groups"]),
                label=t("Groups whose calls do not invite it", "非守候组"),
                value=user["not_standby"],
                multiple=True,
            ).props("use-chips")
            self._sites = site_names(t, user["sites"])
            widgets.hint(t("Barred", "呼叫限制"))
            with ui.grid(columns=3).classes("gap-x-2 gap-y-1 -mt-1"):
                self._barred = {
                    bar.value: _tick(bar_words(t, bar), bar in user["barred"]) for bar in Bar
                }
            with ui.row().classes("items-center") as self._softphone:
                widgets.hint(t("Softphone", "软电话"))
                self._phone = {
                    option.value: _tick(t(*words), option in user["phone"])
                    for option, words in _PHONE_OPTIONS.items()
                }

    @property
    def _is_radio(self) -> bool:
        return bool(self._kind.value == Kind.RADIO)

    def _fit_the_kind(self) -> None:
        self._password.visible = self._softphone.visible = not self._is_radio

    def _kind_changed(self) -> None:
        self._fit_the_kind()
        for permission, box in self._permissions.items():
            box.value = permission in _usual(self._kind.value)

    def _groups_changed(self) -> None:
        self._not_standby.set_options(list(self._groups.value), value=self.groups()["not_standby"])

    def groups(self) -> Json:
        groups = list(self._groups.value)
        return {
            "groups": groups,
            "not_standby": [g for g in groups if g in self._not_standby.value],
        }

    def changes(self, before: Json) -> Json:
        """Only these are sent, so what another administrator has changed meanwhile stays."""
        fields = self.fields()
        names = {name for name, value in fields.items() if before.get(name) != value}
        if names & {"groups", "not_standby"}:
            names |= {"groups", "not_standby"}
        if "kind" in names:
            names.add("permissions")
        return {name: fields[name] for name in names}

    def fields(self) -> Json:
        secrets = {"password": not self._is_radio and self._password.value, "key": self._key.value}
        return {
            "name": self._name.value,
            "kind": self._kind.value,
            "priority": self._priority.value,
            "imsi": self._imsi.value,
            "twin": self._twin.value,
            "permissions": [name for name, box in self._permissions.items() if box.value],
            "phone": [
                name for name, box in self._phone.items() if box.value and not self._is_radio
            ],
            "sites": list(self._sites.value),
            "barred": [name for name, box in self._barred.items() if box.value],
            **self.groups(),
            **{name: secret for name, secret in secrets.items() if secret},
        }


def _secret(label: str, t: Language, *, stored: bool) -> ui.input:
    field = ui.input(label, password=True, password_toggle_button=True)
    if stored:
        field.props["placeholder"] = t("Leave empty to keep it", "留空则不修改")
        field.props("stack-label")
    return field.props("autocomplete=new-password")  # or the browser fills in the operator's own


def _tick(text: str, value: bool) -> ui.checkbox:
    return ui.checkbox(text, value=value).props("dense")
