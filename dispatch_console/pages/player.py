"""Plays one recorded burst or its whole call, and offers either for saving."""

import json
from functools import partial

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.language import Language
from dispatch_console.visit import Visit

_PATIENCE_SECONDS = 120
# The sound is fetched whole, so that the browser can seek in it and a refusal can be shown.
_PLAY = """
const [id, url] = %s, audio = getHtmlElement(id), turn = audio.turn = (audio.turn ?? 0) + 1;
audio.pause();
URL.revokeObjectURL(audio.src);
audio.removeAttribute("src");
audio.load();
if (!url) return "";
try {
  const reply = await fetch(url);
  if (!reply.ok) return await reply.text();
  const sound = await reply.blob();
  if (turn !== audio.turn || !audio.isConnected) return "";
  audio.src = URL.createObjectURL(sound);
  audio.play().catch(() => {});
  return "";
} catch (error) {
  return String(error);
}
"""


def party(burst: Json, side: str) -> str:
    return f"{burst[f'{side}_name']} {burst[side]}".strip()


def kind_of(t: Language, burst: Json) -> str:
    kind = t.term("groupcall" if burst["type"] == "group" else burst["type"])
    return kind if burst["priority"] == "normal" else f"{kind} · {t.term(burst['priority'])}"


class Player:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        with widgets.panel(), ui.row().classes("w-full items-center gap-x-4 gap-y-2"):
            self._audio = ui.element("audio").props("controls controlslist=nodownload")
            self._audio.classes("h-10 w-80").style("color-scheme: dark")
            with ui.column().classes("gap-0 grow basis-64 min-w-0"):
                self._title = ui.label().classes("break-all")
                self._note = widgets.hint("")
            self._buttons = ui.row().classes("items-center gap-2")
        self._show_nothing()

    def empty(self) -> None:
        self._show_nothing()
        ui.run_javascript(_PLAY % json.dumps([self._audio.id, None]))

    async def load(self, burst: Json) -> None:
        t = self._visit.t
        self._buttons.clear()
        with self._buttons:
            if burst["playable"]:
                whole = partial(self._play, burst, whole=True)
                ui.button(t("Play the whole call", "播放整个呼叫"), on_click=whole).props("outline")
            with ui.dropdown_button(t("Save", "下载"), auto_close=True).props("outline no-caps"):
                self._downloads(burst)
        await self._play(burst, whole=False)

    def _downloads(self, burst: Json) -> None:
        t = self._visit.t
        forms = {"wav": "WAV", "zip": t("raw", "原始数据")}
        for whole, what in ((False, t("This burst", "本段")), (True, t("Whole call", "整个呼叫"))):
            for form, name in forms.items():
                if burst["playable"] or form == "zip":
                    link = self._link(burst, form, whole=whole)
                    ui.item(f"{what} · {name}", on_click=partial(ui.download.from_url, link))

    def _link(self, burst: Json, form: str, *, whole: bool, play: bool | None = None) -> str:
        if not whole:
            return self._visit.link(f"/recordings/{burst['id']}.{form}", play=play)
        # Over a year, two calls may come by the same id.
        path = f"/recordings/calls/{burst['call']}.{form}"
        return self._visit.link(path, number=burst["target"], play=play)

    async def _play(self, burst: Json, *, whole: bool) -> None:
        t = self._visit.t
        self._title.text = f"{party(burst, 'talker')} → {party(burst, 'target')}"
        self._note.text = f"{self._visit.when(burst['began'])} · {kind_of(t, burst)}"
        if whole:
            self._title.text = t(f"Call {burst['call']}", f"呼叫 {burst['call']}")
            self._note.text = t("Pauses are cut to a second.", "较长的停顿已缩短为 1 秒。")
        elif burst["e2ee"]:
            self._note.text = t(
                "It is encrypted from end to end, and can only be saved raw.",
                "端到端加密的录音无法播放，只能下载原始数据。",
            )
        elif not burst["playable"]:
            self._note.text = t(
                f"The switch has no decoder for {burst['codec']}, so it can only be saved raw.",
                f"交换中心没有 {burst['codec']} 解码器，只能下载原始数据。",
            )
        link = self._link(burst, "wav", whole=whole, play=True) if burst["playable"] else None
        script = _PLAY % json.dumps([self._audio.id, link])
        if refusal := await ui.run_javascript(script, timeout=_PATIENCE_SECONDS):
            ui.notify(str(refusal), type="negative")

    def _show_nothing(self) -> None:
        self._title.text = ""
        self._note.text = self._visit.t("Choose a burst to play it.", "点击一段录音即可播放。")
        self._buttons.clear()
