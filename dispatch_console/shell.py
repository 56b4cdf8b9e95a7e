"""What stands round every page: the menu, the alarms, and the headset, which outlasts them."""

import json
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta, timezone
from functools import partial

from nicegui import app, background_tasks, ui

from dispatch_console import widgets
from dispatch_console.api import ApiError
from dispatch_console.language import Language
from dispatch_console.pages import MENU, PAGES, Page
from dispatch_console.pages.alarm_bar import alarm_bar
from dispatch_console.pages.messages import announce_messages
from dispatch_console.pages.talk_bar import talk_bar
from dispatch_console.visit import Event, Operator, Visit
from dispatch_console.voice.desks import Desks
from dispatch_console.voice.element import HeadsetElement
from dispatch_console.voice.headset import Headset, VoiceError
from dispatch_console.voice.volumes import USUAL_VOLUME

_CONNECT_SECONDS = 60
_SESSION_SECONDS = 3  # between looks at our own groups and rights
_HEARD_AT_FIRST = 4  # groups, of a new page and of those that are given to an open one


async def shell(visit: Visit, desks: Desks) -> None:
    t, client = visit.t, ui.context.client
    ui.add_head_html('<link rel="stylesheet" href="/static/console.css">')
    ui.add_head_html('<script src="/static/map.js"></script>')
    ui.colors(
        primary="#2563eb",
        positive="#15803d",
        negative="#dc2626",
        warning="#d97706",
        dark="#131c2e",
        dark_page="#0b1220",
    )
    client.content.classes("gap-0")
    ui.page_title(t("epdt · Dispatch console", "epdt · 调度台"))
    ui.on_exception(partial(_explain, visit))
    allowed = {
        section: mine
        for section, pages in MENU.items()
        if (mine := [page for page in pages if visit.operator.role in page.roles])
    }
    with ui.left_drawer(value=True, bordered=True).props("width=184 breakpoint=800") as drawer:
        _menu(visit, allowed)
    with ui.header(bordered=True).classes("bg-dark p-0 gap-0 flex-col items-stretch"):
        _header(visit, drawer)
        alarms = ui.column().classes("w-full gap-0")
    footer = ui.footer(bordered=True).classes("bg-dark py-2")
    await client.connected(_CONNECT_SECONDS)
    _translate_frame(t)
    minutes = await ui.run_javascript("new Date().getTimezoneOffset()", timeout=_CONNECT_SECONDS)
    if minutes is None:  # the page was closed while it loaded
        return
    visit.zone = timezone(timedelta(minutes=-minutes))
    if number := visit.operator.dispatcher:
        _put_on_headset(visit, desks, number)
    with alarms:
        alarm_bar(visit)
    with footer:
        talk_bar(visit)
    announce_messages(visit)
    visit.on({"directory"}, lambda event: visit.names.forget(event["number"]))
    ui.sub_pages({page.path: _builder(visit, page) for page in PAGES})
    ui.timer(_SESSION_SECONDS, partial(_look_at_ourselves, visit), immediate=False)
    following = background_tasks.create(_follow(visit), context=client)
    client.on_delete(lambda: following.cancel())


def _translate_frame(t: Language) -> None:
    """NiceGUI has one language for all visitors, and its word of a lost connection is mild."""
    lost = t(
        "The console is out of reach. This page is not live, and shows no new alarm. Reconnecting…",
        "与调度台服务的连接已中断，页面不再更新，也收不到新的告警。正在重连…",
    )
    ui.run_javascript(
        f"document.documentElement.lang = {json.dumps(t.tag)};"
        f"document.getElementById('popup').textContent = {json.dumps(lost)};"
    )


def _builder(visit: Visit, page: Page) -> Callable[..., object]:
    if visit.operator.role in page.roles:
        return partial(page.build, visit)
    return lambda: widgets.hint(visit.t("Your role has no such page.", "您的角色无权查看此页面。"))


def _leave_for(path: str) -> None:
    """`ui.navigate` would look for it among the pages of the shell."""
    ui.run_javascript(f"location.assign({json.dumps(path)})")


def _explain(visit: Visit, error: Exception) -> None:
    t = visit.t
    if isinstance(error, ApiError) and error.status == 401:
        _leave_for("/login")
    elif isinstance(error, ApiError):
        ui.notify(t.refusal(error), type="negative")
    elif isinstance(error, VoiceError):
        ui.notify(t(*error.words), type="warning")
    else:
        fault = t("A fault in the console; its log has more.", "调度台内部错误，详见其日志。")
        ui.notify(fault, type="negative")


def _header(visit: Visit, drawer: ui.left_drawer) -> None:
    t, operator = visit.t, visit.operator
    with ui.row().classes("w-full items-center gap-2 px-2 h-12 no-wrap"):
        menu = ui.button(icon="menu", on_click=drawer.toggle).props("flat round color=white")
        menu.props["aria-label"] = t("Menu", "菜单")
        ui.label("epdt").classes("text-lg font-bold")
        ui.label(t("Dispatch console", "调度台")).classes("text-lg text-slate-400")
        ui.space()
        ui.button(t("中文", "English"), on_click=partial(_switch_language, visit)).props(
            "flat color=white"
        )
        with ui.button(operator.name, icon="account_circle").props("flat color=white"), ui.menu():
            widgets.hint(f"{t.term(operator.role)} {operator.dispatcher or ''}").classes(
                "px-4 py-2"
            )
            ui.menu_item(t("Change password", "修改密码"), partial(_change_password, visit))
            ui.menu_item(t("Log out", "退出登录"), lambda: _leave_for("/logout"))


def _switch_language(visit: Visit) -> None:
    here = ui.context.client.sub_pages_router.current_path.partition("?")[0].strip("/")
    _leave_for(f"/language/{visit.t('zh', 'en')}?back={here if here.isalpha() else ''}")


def _menu(visit: Visit, allowed: dict[tuple[str, str], list[Page]]) -> None:
    items: dict[str, ui.link] = {}
    with ui.column().classes("w-full gap-0.5 -mt-2"):
        for section, pages in allowed.items():
            ui.label(visit.t(*section)).classes("text-xs text-slate-500 mt-3 px-2")
            for page in pages:
                items[page.path] = link = ui.link(target=page.path)
                with link.classes("menu-item w-full flex items-center gap-3 px-2 py-1.5"):
                    ui.icon(page.icon, size="xs")
                    ui.label(visit.t(*page.title))
                link.classes("no-underline")

    def mark(path: str) -> None:
        for target, link in items.items():
            widgets.toggle_class(link, "here", target == path.partition("?")[0])

    router = ui.context.client.sub_pages_router
    router.on_path_changed(mark)
    mark(router.current_path)


def _change_password(visit: Visit) -> None:
    t = visit.t

    async def change() -> None:
        await visit.api.put("/session/password", {"old": old.value, "new": new.value})
        _leave_for("/logout")

    with widgets.dialog(t("Change password", "修改密码")) as dialog:
        old = ui.input(t("Present password", "当前密码"), password=True)
        new = ui.input(t("New password", "新密码"), password=True, password_toggle_button=True)
        widgets.hint(t("You will be asked to log in again.", "修改后需要重新登录。"))
        widgets.buttons(t, dialog, t("Change", "修改"), change)


def _put_on_headset(visit: Visit, desks: Desks, number: str) -> None:
    client, operator, groups = ui.context.client, visit.operator, visit.operator.groups

    async def sign(challenge: str, uri: str) -> str:
        signed = await visit.api.post("/session/digest", {"challenge": challenge, "uri": uri})
        return str(signed["authorization"])

    def is_chosen(group: str) -> bool:
        """An emergency turns a muted group up by itself, and only while it lasts."""
        line = headset.lines.get(group)
        return group in visit.operator.groups and not (line and line.priority == "emergency")

    def changed() -> None:
        volumes.update({g: v for g, v in headset.volumes.items() if is_chosen(g)})
        visit.tell({"event": "voice"})

    def follow_groups(event: Event) -> None:
        """The key must not aim at a group that has lost its tile, nor a new group go unheard."""
        nonlocal groups
        old, groups = groups, visit.operator.groups
        for group in set(old) - set(groups):
            headset.listen(group, 0)
            volumes.pop(group, None)
        for group in [each for each in groups if each not in old][:_HEARD_AT_FIRST]:
            headset.listen(group, USUAL_VOLUME)
        headset.select(headset.selected.intersection(groups))

    # A reload, or a change of language, must not leave the operator deaf.
    volumes = app.storage.tab.setdefault(f"volumes {operator.name}", {})
    first = dict.fromkeys(groups[:_HEARD_AT_FIRST], USUAL_VOLUME)
    visit.headset = headset = Headset(
        desks,
        number,
        sign,
        may_talk=operator.may_act,
        changed=changed,
        failed=client.handle_exception,
    )
    for group, volume in (first | volumes).items():
        if group in groups:
            headset.listen(group, volume)
    headset.select(groups[:1])
    visit.on({"operator"}, follow_groups)
    HeadsetElement(headset)
    background_tasks.create(headset.open(), context=client)
    client.on_delete(headset.close)


async def _follow(visit: Visit) -> None:
    await visit.follow()
    if visit.headset:
        await visit.headset.close()
    _leave_for("/login")


async def _look_at_ourselves(visit: Visit) -> None:
    with suppress(ApiError):  # the event stream tells of that
        old, visit.operator = visit.operator, Operator.of(await visit.api.get("/session"))
        if visit.operator.dispatcher != old.dispatcher:
            ui.navigate.reload()
        elif visit.operator != old:
            visit.tell({"event": "operator"})
