"""The lab's simulated radios, which can be made to talk, text and move."""

from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import background_tasks, ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.pages.compose import Composer
from dispatch_console.pages.picker import picker
from dispatch_console.pages.roaming import site_selector
from dispatch_console.simulated import SITE, Radio, scene
from dispatch_console.visit import Visit

SHOWN = 12


async def build(visit: Visit) -> None:
    t = visit.t
    users: list[Json] = []

    async def load() -> None:
        text = search.value or None
        found, total = await visit.api.page(
            "/subscribers", node=SITE, kind="radio", q=text, limit=SHOWN
        )
        sites = await visit.api.get("/sites", node=SITE)
        at = {number: site["name"] for site in sites for number in site["radios"]}
        radios = [user | {"position": None, "site": at.get(user["number"])} for user in found]
        radios = [user for user in radios if user["site"]]  # the rest are not simulated
        await visit.names.learn(group for user in radios for group in user["groups"][:1])
        more.set_visibility(total > SHOWN)
        if radios != users:
            users[:] = radios
            with grid.clear():
                for user in users:
                    _card(visit, user, [site["name"] for site in sites])

    def play() -> None:
        if cast := [user for user in users if user["registered"] and user["groups"]]:
            background_tasks.create(scene(visit.api, t, cast))
            ui.navigate.to("/")
        else:
            ui.notify(t("No radio is switched on and in a group.", "没有已开机且已入组的电台。"))

    with widgets.heading(t("Simulated radios", "模拟电台")):
        if SITE in visit.api.nodes:
            search = ui.input(t("Find a radio", "查找电台"), on_change=load)
            search.props("clearable debounce=300")
            ui.button(t("Play a scene", "播放演示场景"), icon="play_arrow", on_click=play)
    if SITE not in visit.api.nodes:
        widgets.hint(t("This system has no simulated site.", "本系统没有模拟基站。"))
        return
    widgets.hint(
        t(
            "In the scene, radios drive off, talk, text and raise an emergency, in 20 seconds.",
            "演示场景中，电台将移动、讲话、发送短消息并发起紧急呼叫，约 20 秒。",
        )
    )
    grid = ui.grid(columns="repeat(auto-fill, minmax(21rem, 1fr))").classes("w-full gap-3")
    more = widgets.hint(t("There are more: search for them.", "还有更多电台，请使用查找。"))
    visit.on({"registration", "directory", "ready"}, widgets.every(1, load))
    await load()


def _card(visit: Visit, user: Json, sites: list[str]) -> None:
    t, radio, desk = visit.t, Radio(visit.api, user["number"]), visit.operator.dispatcher
    group = next(iter(user["groups"]), None)
    keys: list[tuple[str, str, Callable[[], Awaitable[None]]]] = [
        (t("Talk", "讲话"), "record_voice_over", radio.talk),
        (t("Emergency", "紧急呼叫"), "sos", partial(radio.talk, priority="emergency")),
        (t("Message", "短消息"), "sms", partial(_write, visit, radio, group)),
        (t("Drive", "移动"), "directions_car", radio.drive),
        (t("Hang up", "挂断"), "call_end", radio.leave),
    ]
    if desk:
        keys.insert(2, (t("Call me", "呼叫本席"), "call", partial(radio.talk, desk)))
    with widgets.panel() as card:
        with ui.row().classes("w-full items-center no-wrap"):
            with ui.column().classes("gap-0 grow min-w-0"):
                ui.label(user["name"] or radio.number).classes("text-base ellipsis w-full")
                about = [radio.number, visit.names(group), t.term(user["state"])]
                widgets.hint(" · ".join(filter(None, about))).classes("ellipsis w-full")
            power = ui.switch(t("On", "开机"), value=user["registered"]).classes("shrink-0")
            power.on_value_change(lambda: radio.power(bool(power.value)))
        if len(sites) > 1:
            site_selector(t, radio, user, sites)
        with ui.grid(columns=3).classes("w-full gap-1"):
            for title, icon, act in keys:
                key = ui.button(title, icon=icon).props("flat dense stack")
                key.on_click(partial(_press, key, act)).set_enabled(user["registered"])
    card.props(f"id=radio-{radio.number}")


async def _press(key: ui.button, act: Callable[[], Awaitable[None]]) -> None:
    key.props("loading")
    try:
        await act()
    finally:
        key.props(remove="loading")


async def _write(visit: Visit, radio: Radio, group: str | None) -> None:
    t = visit.t
    with widgets.dialog(t(f"Send from {radio.number}", f"由 {radio.number} 发送")) as dialog:
        to = picker(visit, t("To", "接收方"), groups=True, value=group)
        composer = Composer(t)
        widgets.buttons(t, dialog, t("Send", "发送"), lambda: radio.send(composer.body(to.value)))
