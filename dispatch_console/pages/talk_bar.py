"""The foot of every page: the talk key, the state of the voice, and private calls."""

from functools import partial

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.language import Words
from dispatch_console.pages.user_services import include_dialog
from dispatch_console.visit import Visit
from dispatch_console.voice.headset import Headset, Line

_NO_MICROPHONE: dict[str, Words] = {
    "insecure": (
        "Listening only: a browser gives no microphone to plain HTTP. Use the HTTPS port.",
        "仅可收听：浏览器不向 HTTP 页面开放麦克风，请改用 HTTPS 端口。",
    ),
    "denied": (
        "Listening only: allow the microphone for this page, and reload.",
        "仅可收听：请允许本页面使用麦克风，然后刷新。",
    ),
    "absent": ("Listening only: no microphone was found.", "仅可收听：未找到麦克风。"),
}


def talk_bar(visit: Visit) -> None:
    if visit.headset is None and visit.operator.is_admin:
        t = visit.t
        with ui.row().classes("items-center gap-3"):
            choose = ui.button(t("Choose my groups", "选择我的通话组"), icon="headset_mic")
            choose.on_click(lambda: ui.navigate.to("/operators?desk=new"))
            widgets.hint(t("You need them to listen and talk.", "选择通话组后即可监听和讲话。"))
    elif visit.headset is None:
        text = visit.t(
            "This login has no voice. An administrator can give it groups, under Operators.",
            "此账号没有语音席位。管理员可在“操作员”页为其分配通话组。",
        )
        widgets.hint(text)
    else:
        _TalkBar(visit, visit.headset)


class _TalkBar:
    def __init__(self, visit: Visit, headset: Headset) -> None:
        self._visit, self._headset, t = visit, headset, visit.t
        self._shown: object = None
        self._labels: dict[str, ui.label] = {}
        with ui.row().classes("w-full items-center gap-3"):
            with ui.button(t("Hold to talk", "按住讲话"), icon="mic") as self._key:
                ui.label(t("(space)", "（空格）")).classes("space-bar ml-1")
            self._key.props('data-talk="" id=talk-key').classes("px-6")
            self._key.set_visibility(visit.operator.may_act)
            self._to = ui.label().classes("ellipsis max-w-96")
            self._calls = ui.row().classes("items-center gap-2")
            ui.space()
            self._dot = ui.icon("circle", size="10px")
            self._state = widgets.hint("").props("id=voice-state")
        refresh = widgets.every(0.2, self._learn_names)
        visit.on({"voice"}, lambda event: self._show())
        visit.on({"voice"}, refresh)
        self._show()
        refresh()

    async def _learn_names(self) -> None:
        await self._visit.names.learn([*self._headset.selected, *self._headset.lines])
        self._show()

    def _show(self) -> None:
        headset, t, names = self._headset, self._visit.t, self._visit.names
        colour, words = _state_of(headset, may_talk=self._visit.operator.may_act)
        self._dot.set_text_color(colour)
        self._state.set_text(t(*words))
        keyed = [headset.lines.get(target) for target in headset.keyed]
        on_air = any(line and line.has_floor for line in keyed)
        self._key.set_background_color("negative" if on_air else "warning" if keyed else "primary")
        whom = t(", ", "、").join(map(names, sorted(headset.keyed or headset.selected)))
        if on_air:
            text = t(f"On the air: {whom}", f"正在讲话：{whom}")
        elif keyed:
            text = t(f"Waiting for the floor: {whom}", f"等待话权：{whom}")
        else:
            text = f"→ {whom}" if whom else t("No group is selected", "未选择通话组")
        self._to.set_text(text if self._visit.operator.may_act else t.term("monitor"))
        self._show_calls([line for line in headset.lines.values() if line.kind != "group"])

    def _show_calls(self, lines: list[Line]) -> None:
        """Drawn afresh only when they change, since a click or a key may be on one of them."""
        shown = [(line.target, line.id, line.ringing) for line in lines]
        if shown != self._shown:
            self._shown, self._labels = shown, {}
            with self._calls.clear():
                for line in lines:
                    self._call(line)
        t = self._visit.t
        for line in lines:
            ringing = t("calling you", "呼入") if line.incoming else t("ringing", "振铃中")
            kind = t("Monitoring", "监听中") if line.purpose == "monitor" else t.term(line.kind)
            state = ringing if line.ringing else kind
            self._labels[line.target].set_text(f"{self._visit.names(line.target)} · {state}")

    def _call(self, line: Line) -> None:
        headset, t, target = self._headset, self._visit.t, line.target
        calling_us = line.ringing and line.incoming
        colour = "bg-red-800" if line.priority == "emergency" else "bg-slate-700"
        with ui.row().classes(f"private-call items-center gap-2 rounded pl-3 pr-1 py-0.5 {colour}"):
            ui.icon("hearing" if line.kind == "ambient" else "call").classes(
                "animate-bounce" if calling_us else ""
            )
            self._labels[target] = ui.label()
            if not self._visit.operator.may_act:
                return
            if calling_us:
                answer = partial(headset.answer, target)
                ui.button(t("Answer", "接听"), on_click=answer, color="positive").props("dense")
            elif line.kind == "half-duplex" and not line.ringing:
                ui.button(t("Talk", "讲话"), icon="mic").props("dense").props["data-talk"] = target
                include = partial(include_dialog, self._visit, target)
                ui.button(t("Include", "拉入"), on_click=include).props("flat dense color=white")
            end = t("Decline", "拒接") if calling_us else t("Hang up", "挂断")
            ui.button(end, on_click=partial(headset.hang_up, target), color="negative").props(
                "dense"
            )


def _state_of(headset: Headset, *, may_talk: bool) -> tuple[str, Words]:
    if trouble := headset.trouble or headset.link_trouble:
        return "negative", trouble.words
    if not (headset.registered and headset.connected):
        return "warning", ("Connecting the voice…", "正在连接语音…")
    if headset.blocked:
        return "warning", ("Click anywhere to let the page play sound.", "请点击页面以开启声音。")
    if may_talk and headset.microphone_trouble:
        return "warning", _NO_MICROPHONE[headset.microphone_trouble]
    return "green", ("Voice is ready", "语音就绪")
