"""Writing a text or a status message."""

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.language import Language
from dispatch_console.visit import Visit
from epdt.wire.content import MAX_STATUS


class Composer:
    def __init__(self, t: Language) -> None:
        kinds = {"text": t("Text", "文本"), "status": t("Status", "状态码")}
        self._kind = ui.toggle(kinds, value="text", on_change=self._switched)
        self._kind.props("unelevated no-caps").classes("shrink-0 self-start")
        self.text = ui.input(t("Message", "内容")).props("counter").classes("grow")
        self.text.props["hint"] = t(
            "23 characters to a radio or a fused group; else 400",
            "发往电台或融合组最多 23 字，其余最多 400 字",
        )
        self._status = ui.number(t("Status code", "状态码"), min=0, max=MAX_STATUS, precision=0)
        self._status.classes("grow").props["hint"] = f"0 – {MAX_STATUS}"
        self._switched()

    def body(self, to: str | None) -> Json:
        if self._kind.value == "text":
            return {"to": to, "text": self.text.value}
        code = self._status.value
        return {"to": to, "status": None if code is None else int(code)}

    def _switched(self) -> None:
        self.text.set_visibility(self._kind.value == "text")
        self._status.set_visibility(self._kind.value == "status")


async def message_dialog(visit: Visit, to: str) -> None:
    t = visit.t
    await visit.names.learn([to])

    async def send() -> None:
        await visit.api.post("/messages", composer.body(to))
        widgets.done(t("Sent", "已发送"))

    name = visit.names.full(to)
    with widgets.dialog(t(f"Message to {name}", f"发送给 {name}")) as dialog:
        composer = Composer(t)
        composer.text.props("autofocus")
        widgets.buttons(t, dialog, t("Send", "发送"), send)
