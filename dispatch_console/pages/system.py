"""Nodes, trunks and sites with their state, and the three times against their limits."""

import asyncio
from datetime import datetime
from typing import NamedTuple

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import SWITCH, Api, ApiError, Json
from dispatch_console.language import Language
from dispatch_console.pages.alarm_words import kind_of, node_name, story_of
from dispatch_console.pages.latency import Spread, spreads_in
from dispatch_console.pages.latency_charts import Chart
from dispatch_console.visit import Visit
from epdt.node.metrics import LIMITS

_SECONDS = 2  # between readings
_PATIENCE_SECONDS = 3
_ROW = "w-full gap-4 grid-cols-1 lg:grid-cols-3"


class _Reading(NamedTuple):
    status: Json
    checks: dict[str, bool]
    spreads: dict[str, Spread]


async def build(visit: Visit) -> None:
    t, api = visit.t, visit.api
    with widgets.heading(t("System", "系统状态")):
        updated = widgets.hint("").classes("numerals")
    with ui.grid().classes(_ROW):
        cards = {node: _Card(t, node) for node in api.nodes}
    with ui.grid().classes(_ROW):
        charts = {name: Chart(t, name) for name in LIMITS}
    widgets.hint(
        t(
            "Each point covers all nodes since the point before, and the first point all since "
            "they started. It is the upper edge of a histogram's bucket, so the true time is no "
            "greater. Each node measures its own part of a call, and none counts the terminals "
            "or their links.",
            "每个点汇总各节点自上一个点以来的数据，第一个点为节点启动以来的全部数据。"
            "数值取直方图分档的上界，实际时间不大于该值。"
            "各节点分别测量自己经手的部分，不含终端及其接入链路的耗时。",
        )
    )
    with widgets.panel(t("Trunks and sites", "中继与基站")):
        trunks = _trunk_table(t)

    async def refresh() -> None:
        readings = await asyncio.gather(*(_read(visit, node) for node in cards))
        if trunks.is_deleted:
            return
        now, good = datetime.now(visit.zone), {}
        for node, reading in zip(cards, readings, strict=True):
            cards[node].show(reading)
            if isinstance(reading, _Reading):
                good[node] = reading
        for name, chart in charts.items():
            chart.add(now, {node: reading.spreads[name] for node, reading in good.items()})
        links = good[SWITCH].status["links"] if SWITCH in good else []
        trunks.rows = [_trunk_row(t, link) for link in links]
        updated.text = t(f"Read at {now:%H:%M:%S}", f"更新于 {now:%H:%M:%S}")

    ui.timer(_SECONDS, refresh)


async def _read(visit: Visit, node: str) -> _Reading | str:
    """A node that cannot be read gives the reason."""
    t = visit.t
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            return await _ask(visit.api, node)
    except ApiError as error:
        return t.refusal(error)
    except TimeoutError:
        return t(f"No answer in {_PATIENCE_SECONDS} s", f"{_PATIENCE_SECONDS} 秒内无响应")
    except (ValueError, KeyError):
        return t("What answers there is not a node", "该地址上的服务不是本系统的节点")


async def _ask(api: Api, node: str) -> _Reading:
    status = await api.get("/status", node=node)
    checks = (await api.public("/readyz", node=node)).json()
    return _Reading(status, checks, spreads_in((await api.public("/metrics", node=node)).text))


class _Card:
    def __init__(self, t: Language, node: str) -> None:
        self._t = t
        with widgets.panel() as card:
            card.classes("gap-2 min-w-0", remove="gap-3").props["data-node"] = node
            with ui.row().classes("w-full items-center justify-between"):
                ui.label(node_name(t, node)).classes("text-base font-medium")
                self._state = ui.badge("…", color="blue-grey-8")
            titles = (
                t("Users", "在线用户"),
                t("Calls", "呼叫"),
                t("Up for", "运行时间"),
                t("Version", "版本"),
            )
            with ui.row().classes("w-full justify-between no-wrap gap-2"):
                self._figures = [_figure(title) for title in titles]
            self._checks = widgets.hint("")
            self._faults = ui.label().classes("text-sm text-amber-400 whitespace-pre-line")

    def show(self, reading: _Reading | str) -> None:
        t = self._t
        if isinstance(reading, str):
            self._set(t("Out of reach", "无法连接"), "negative", [None] * 4, "", reading)
            return
        status, checks = reading.status, reading.checks
        faults = [alarm for alarm in status["alarms"] if "caller" not in alarm["detail"]]
        well = all(checks.values()) and not faults
        uptime = _duration(t, status["uptime"])
        self._set(
            t("In service", "正常") if well else t("Degraded", "降级运行"),
            "positive" if well else "warning",
            [status["registrations"], status["calls"], uptime, status["version"]],
            " · ".join(f"{'✓' if ok else '✗'} {_check(t, name)}" for name, ok in checks.items()),
            "\n".join(f"{kind_of(t, alarm)}: {story_of(t, alarm)}" for alarm in faults),
        )

    def _set(self, state: str, colour: str, figures: list[Json], checks: str, faults: str) -> None:
        self._state.text, self._state.props["color"] = state, colour
        for label, figure in zip(self._figures, figures, strict=True):
            label.text = "—" if figure is None else str(figure)
        for label, text in ((self._checks, checks), (self._faults, faults)):
            label.text, label.visible = text, bool(text)


def _figure(title: str) -> ui.label:
    with ui.column().classes("gap-0"):
        ui.label(title).classes("text-xs text-slate-400")
        return ui.label("—").classes("text-lg numerals whitespace-nowrap")


def _check(t: Language, name: str) -> str:
    what, _, peer = name.partition(":")
    if what == "line":
        return t(f"Line {peer}", f"线路 {peer}")
    if what == "trunk":
        far_end = node_name(t, peer or SWITCH)
        return t(f"Trunk to {far_end}", f"中继（{far_end}）")
    return t("Radios registered", "电台已登记") if what == "radios" else name


def _duration(t: Language, seconds: float) -> str:
    days, rest = divmod(int(seconds), 86400)
    clock = f"{rest // 3600}:{rest // 60 % 60:02}:{rest % 60:02}"
    return t(f"{days} d {clock}", f"{days} 天 {clock}") if days else clock


def _trunk_table(t: Language) -> ui.table:
    columns = {
        "name": t("Peer of the switch", "交换中心的对端"),
        "state": t("State", "状态"),
        "address": t("Address", "地址"),
        "round_trip": t("Round trip", "往返时延"),
        "users": t("Users behind it", "在线用户"),
    }
    table = widgets.table(t, columns, key="address")
    table.props["no-data-label"] = t("The switch has not answered.", "交换中心尚未响应。")
    with table.add_slot("body-cell-state"), table.cell("state"):
        ui.badge().props(":label=props.value :color=props.row.colour")
    return table


def _trunk_row(t: Language, link: Json) -> Json:
    up = link["up"]
    return {
        "name": node_name(t, link["name"]),
        "state": t("Up", "正常") if up else t("Down", "中断"),
        "colour": "positive" if up else "negative",
        "address": link["address"],
        "round_trip": f"{link['round_trip'] * 1000:.1f} ms" if up else "—",
        "users": link["registrations"],
    }
