"""The signalling of a call or a number, from every node that keeps a trace."""

import asyncio
from urllib.parse import urlencode

from nicegui import run, ui

from dispatch_console import widgets
from dispatch_console.api import SWITCH, ApiError, Json
from dispatch_console.pages.history import digits
from dispatch_console.pages.ladder_merge import Arrow, merge
from dispatch_console.pages.ladder_view import LadderView
from dispatch_console.pages.log_columns import cause_in_words
from dispatch_console.visit import Visit
from epdt.wire import pcap

MAX_DRAWN = 600
MAX_FETCHED = 5000  # from each node, for the pcap

_RECENT_CALLS = 15
_KEEPS_NO_TRACE = 404
_BAD_QUESTION = (401, 422)


async def build(visit: Visit, call: str = "", number: str = "") -> None:
    t = visit.t

    def go() -> None:
        asked = {by.value: digits(typed.value)}
        if asked == query:
            ui.timer(0, show, once=True)
        else:
            ui.navigate.to(f"/ladder?{urlencode(asked)}")

    async def show() -> None:
        with ui.column().classes("w-full gap-2") as fresh:
            fresh.move(drawing)
            await (_ladder(visit, query, beats.value) if call or number else _recent_calls(visit))
        for old in list(drawing.default_slot.children):
            if old.id < fresh.id:
                drawing.remove(old)

    async def download() -> None:
        traces, _ = await _traces(visit, query, beats.value, MAX_FETCHED)
        merged = await run.io_bound(merge, traces, keep_start=bool(call))
        if merged and (file := await run.io_bound(pcap.write, map(Arrow.frame, merged.arrows))):
            ui.download.content(file, f"trace-{call or number}.pcap", pcap.MEDIA_TYPE)
            if merged.cut:
                words = t("The file holds only {} messages", "文件仅包含 {} 条消息")
                ui.notify(words.format(len(merged.arrows)), type="warning")

    query = {"call": call} if call else {"number": number}
    with widgets.heading(t("Signalling", "信令跟踪")):
        if call or number:
            ui.button(
                t("Recent calls", "最近呼叫"), on_click=lambda: ui.navigate.to("/ladder")
            ).props("flat icon=list")
            ui.button(t("Download pcap", "下载 pcap"), on_click=download).props(
                "outline icon=download"
            )
    with ui.row().classes("w-full items-center gap-3"):
        kinds = {"number": t("Number", "号码"), "call": t("Call ID", "呼叫标识")}
        by = ui.toggle(kinds, value=next(iter(query))).props("no-caps unelevated")
        typed = ui.input(t("User, group or call", "用户、通话组或呼叫"), value=call or number)
        typed.props("maxlength=20").on("keydown.enter", go)
        ui.button(t("Show", "查看"), on_click=go)
        beats = ui.switch(t("Heartbeats", "显示心跳"), on_change=show)
    drawing = ui.column().classes("w-full")
    await show()


async def _traces(
    visit: Visit, query: dict[str, str], heartbeats: bool, limit: int
) -> tuple[dict[str, Json], dict[str, ApiError]]:
    """The traces, the switch's first, and why any other node has given none."""

    async def ask(node: str) -> Json:
        try:
            return await visit.api.get(
                "/trace", node=node, heartbeats=heartbeats, limit=limit, **query
            )
        except ApiError as error:
            return error

    nodes = sorted(visit.api.nodes, key=lambda node: node != SWITCH)
    replies = dict(zip(nodes, await asyncio.gather(*map(ask, nodes)), strict=True))
    errors = {node: reply for node, reply in replies.items() if isinstance(reply, ApiError)}
    if SWITCH in errors and errors[SWITCH].status in _BAD_QUESTION:
        raise errors[SWITCH]
    return (
        {node: reply for node, reply in replies.items() if node not in errors},
        {node: error for node, error in errors.items() if error.status != _KEEPS_NO_TRACE},
    )


async def _ladder(visit: Visit, query: dict[str, str], heartbeats: bool) -> None:
    t, from_start = visit.t, "call" in query
    try:
        traces, errors = await _traces(visit, query, heartbeats, MAX_DRAWN)
    except ApiError as error:
        if error.status == 401:
            raise
        _warn(t.refusal(error))
        return
    for node, failure in errors.items():
        _warn(f"{t.term(node)}: {t.refusal(failure)}")
    every, cut = merge(traces, keep_start=from_start)
    arrows = every[:MAX_DRAWN] if from_start else every[-MAX_DRAWN:]
    if cut or len(arrows) < len(every):
        which = t("first", "最早") if from_start else t("last", "最近")
        words = t(
            "Cut short: these are the {} {} messages. The pcap holds up to {:,} from each node.",
            "消息过多，仅显示{}的 {} 条。pcap 文件最多包含每个节点的 {:,} 条。",
        )
        _warn(words.format(which, len(arrows), MAX_FETCHED))
    if arrows:
        ends = {party for arrow in arrows for party in (arrow.source, arrow.target)}
        if not errors.get(SWITCH):
            await visit.names.learn(party.name for party in ends if party.is_user)
        LadderView(visit, arrows)
    else:
        with widgets.panel(t("No signalling found", "未找到信令")):
            why = t(
                "A node keeps its latest messages in memory, until it restarts or needs the room.",
                "各节点只在内存中保留最近的消息，重启或空间用尽后较早的消息即被清除。",
            )
            widgets.hint(why)
    if reach := [
        f"{t.term(n)} {visit.when(each['oldest'])}" for n, each in traces.items() if each["oldest"]
    ]:
        widgets.hint(t("Kept since: ", "保留起点：") + " · ".join(reach))


def _warn(text: str) -> None:
    ui.label(text).classes("text-sm text-amber-400")


async def _recent_calls(visit: Visit) -> None:
    t, api = visit.t, visit.api

    async def running_at(node: str) -> Json:
        try:
            return await api.get("/calls", node=node)
        except ApiError:  # its calls are left out
            return []

    ended = await api.get("/records", kind="call", limit=_RECENT_CALLS)
    lists = await asyncio.gather(*map(running_at, api.nodes))
    running = list({call["id"]: call for calls in lists for call in calls}.values())[:_RECENT_CALLS]
    calls = [
        *({**c, "call": c["id"], "source": c["caller"], "target": c["called"]} for c in running),
        *ended,
    ]
    await visit.names.learn(call[end] for call in calls for end in ("source", "target"))
    widgets.hint(t("Pick a recent call, or type a number.", "选择一个最近的呼叫，或输入号码。"))
    headings = {
        "time": t("Ended", "结束时间"),
        "call": t("Call ID", "呼叫标识"),
        "source": t("Caller", "主叫"),
        "target": t("Called", "被叫"),
        "cause": t("Cause", "原因"),
    }
    table = widgets.table(t, headings)
    table.props["no-data-label"] = t("There has been no call yet", "还没有呼叫")
    table.rows = [
        {
            "id": place,
            "time": visit.when(call.get("time")) or t("In progress", "通话中"),
            "call": call["call"],
            "source": visit.names.full(call["source"]),
            "target": visit.names.full(call["target"]),
            "cause": cause_in_words(t, call.get("cause")),
        }
        for place, call in enumerate(calls)
    ]
    widgets.on_row(table, lambda row: ui.navigate.to(f"/ladder?{urlencode({'call': row['call']})}"))
