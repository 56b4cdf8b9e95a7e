"""Text and status messages: writing one, and the latest that the operator may see."""

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.pages.compose import Composer
from dispatch_console.pages.picker import picker
from dispatch_console.visit import Event, Visit

LATEST = 100


async def build(visit: Visit) -> None:
    t = visit.t
    with widgets.heading(t("Messages", "短消息")):
        ui.link(t("Search and export", "查询与导出"), "/logs").classes("text-blue-300")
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
        composer.text.on("keydown.enter", send)
        ui.button(t("Send", "发送"), icon="send", on_click=send)


def content_of(visit: Visit, message: Json) -> str:
    if message.get("status") is not None:
        return visit.t(f"Status {message['status']}", f"状态码 {message['status']}")
    return (
        visit.t("(encrypted)", "（已加密）") if message.get("e2ee") else message.get("text") or ""
    )


def _row(visit: Visit, place: int, message: Json) -> Json:
    t, result = visit.t, message["result"]
    return {
        "id": place,
        "time": visit.when(message["time"]),
        "source": visit.names.full(message["source"]),
        "target": visit.names.full(message["target"]),
        "text": content_of(visit, message),
        "result": t("Sent", "已发送")
        if result < 300
        else t(f"Failed: {result}", f"失败：{result}"),
    }
