"""Text and status messages: writing one, and the latest that the operator may see."""

from nicegui import background_tasks, ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.pages.compose import Composer
from dispatch_console.pages.log_columns import content_of, result_of
from dispatch_console.pages.picker import picker
from dispatch_console.visit import Event, Visit
from epdt.net.rate import Allowance
from epdt.net.timer import now

LATEST = 100

_ANNOUNCED = (4, 0.2)  # at once, and per second: more would cover the page
_ANNOUNCED_MS = 20_000


async def build(visit: Visit) -> None:
    t = visit.t
    with widgets.heading(t("Messages", "短消息")):
        ui.link(t("Search and export", "查询与导出"), "/logs?kind=message").classes("text-blue-300")
    if "message" in visit.operator.permissions:
        _form(visit)
    headings = {
        "time": t("Time", "时间"),
        "source": t("From", "发送方"),
        "target": t("To", "接收方"),
        "text": t("Message", "内容"),
        "result": t("Result", "结果"),
    }
    table = widgets.table(t, headings).props("wrap-cells id=messages")
    records: list[Json] = []

    async def draw() -> None:
        await visit.names.learn(each[end] for each in records for end in ("source", "target"))
        table.rows = [_row(visit, place, each) for place, each in enumerate(records)]

    async def load() -> None:
        records[:] = await visit.api.get("/records", kind="message", limit=LATEST)
        await draw()

    def arrived(event: Event) -> None:
        """The event has all that its record has, and comes a second sooner."""
        records[:] = [event, *records[: LATEST - 1]]
        redraw()

    redraw = widgets.every(0.2, draw)
    visit.on({"message"}, arrived)
    visit.on({"ready"}, widgets.every(1, load))
    await load()


def announce_messages(visit: Visit) -> None:
    """One that is written to the desk itself must be seen on whatever page is open."""
    allowed = Allowance(*_ANNOUNCED)

    async def announce(message: Event) -> None:
        await visit.names.learn([message["source"]])
        text = (
            visit.names.full(message["source"]) + visit.t(": ", "：") + content_of(visit.t, message)
        )
        close = visit.t("Close", "关闭")
        ui.notify(
            text, position="bottom-right", timeout=_ANNOUNCED_MS, close_button=close, icon="sms"
        )

    def arrived(event: Event) -> None:
        if event["target"] == visit.operator.dispatcher and allowed.take(now()):
            background_tasks.create(announce(event), context=ui.context.client)

    visit.on({"message"}, arrived)


def _form(visit: Visit) -> None:
    t = visit.t

    async def send() -> None:
        if not to.value:
            ui.notify(t("Choose who is to get it.", "请选择接收方。"))
            return
        await visit.api.post("/messages", composer.body(to.value))
        composer.text.set_value("")

    with widgets.panel(), ui.row().classes("w-full items-start"):
        to = picker(visit, t("To", "接收方"), groups=True).classes("w-64")
        composer = Composer(t)
        composer.text.on("keydown.enter", send, js_handler="(key) => key.isComposing || emit()")
        ui.button(t("Send", "发送"), icon="send", on_click=send)


def _row(visit: Visit, place: int, message: Json) -> Json:
    return {
        "id": place,
        "time": visit.when(message["time"]),
        "source": visit.names.full(message["source"]),
        "target": visit.names.full(message["target"]),
        "text": content_of(visit.t, message),
        "result": result_of(visit.t, message),
    }
