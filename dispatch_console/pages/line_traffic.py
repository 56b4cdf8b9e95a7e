"""What is going on inside a line: its calls (D.3.4) and its short data (D.3.3)."""

from functools import partial

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.language import Words
from dispatch_console.pages.train_call import LIS, label_of
from dispatch_console.visit import Visit

_SHOWN = 4
_PATIENCE_SECONDS = 5
_WORDS: dict[str, Words] = {
    "group": ("Group call", "组呼"),
    "private": ("Private call", "个呼"),
    "emergency": ("Emergency call", "紧急呼叫"),
    "pstn": ("Telephone call", "PSTN 呼叫"),
    "patch": ("Patched call", "派接呼叫"),
    "multi_select": ("Multi-select call", "多选呼叫"),
    "set_up": ("set up", "建立"),
    "ended": ("ended", "结束"),
    "ptt_pressed": ("key pressed", "PTT 按下"),
    "ptt_released": ("key released", "PTT 松开"),
}


class LineTraffic:
    def __init__(self, visit: Visit, line: int) -> None:
        self._visit, self._line, t = visit, line, visit.t
        with ui.grid().classes("w-full grid-cols-1 lg:grid-cols-2 gap-4"):
            self._calls = _log(t("Calls on the line", "线路呼叫活动"))
            self._texts = _log(t("Short data", "短数据"))

    async def load(self, trains: list[Json]) -> None:
        visit, t, path = self._visit, self._visit.t, f"/lines/{self._line}"
        newest = partial(visit.api.get, node=LIS, limit=_SHOWN, patience=_PATIENCE_SECONDS)
        calls, texts = await newest(f"{path}/activity"), await newest(f"{path}/messages")
        cabs = {radio["ssi"]: label_of(train) for train in trains for radio in train["radios"]}

        def who(ssi: int, number: str | None = None) -> str:
            return cabs.get(ssi) or number or f"SSI {ssi}"

        def said(word: str) -> str:
            return t(*_WORDS.get(word, (word, word)))

        def call_row(call: Json) -> str:
            ends = f"{who(call['caller_ssi'])} → {who(call['called_ssi'])}"
            what = f"{said(call['call_type'])} · {said(call['what'])}"
            return f"{visit.when(call['line_time'])[-8:]}  {ends}  {what}"

        def text_row(text: Json) -> str:
            source = who(text["source_ssi"], text["sender"])
            ends = f"{source} → {who(text['destination_ssi'], text['recipient'])}"
            failed = t("(not delivered) ", "（未送达）") if text["why"] else ""
            said = " ".join(text["text"].split())  # a line break could pose as another message
            return f"{visit.when(text['time'])[-8:]}  {ends}  {failed}{said}"

        nothing = t("Nothing yet", "暂无")
        self._calls.set_text("\n".join(map(call_row, calls)) or nothing)
        self._texts.set_text("\n".join(map(text_row, texts)) or nothing)


def _log(title: str) -> ui.label:
    with ui.column().classes("gap-1 min-w-0"):
        widgets.hint(title)
        return ui.label().classes("text-sm whitespace-pre-wrap break-all numerals min-h-20")
