"""A live chart for each of the three times of eToC 8.2, against its limit."""

from collections import deque
from collections.abc import Mapping
from datetime import datetime
from math import inf

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.language import Language
from dispatch_console.pages.alarm_words import TIMES
from dispatch_console.pages.latency import Spread, together
from epdt.node.metrics import LIMITS

POINTS = 90
_LAST_EDGE_MS = 5000
_GREY, _GRID, _RED = "#94a3b8", "#263247", "#f87171"
_LINES = ((0.5, ("Median", "中位数"), "#34d399"), (0.95, ("95%", "95%"), "#60a5fa"))


class Chart:
    def __init__(self, t: Language, name: str) -> None:
        self._t, self._limit = t, LIMITS[name]
        self._seen: dict[str, Spread] = {}  # by node
        self._points: deque[tuple[str, Spread]] = deque([("", Spread())] * POINTS, POINTS)
        with widgets.panel(t(*TIMES[name])) as card:
            card.classes("gap-1 min-w-0", remove="gap-3")
            self._summary = widgets.hint("").classes("numerals")
            self._chart = ui.echart(self._options()).classes("w-full h-52")

    def add(self, time: datetime, spreads: Mapping[str, Spread]) -> None:
        """A node's first reading counts all that it has measured since it started."""
        t, seen = self._t, self._seen
        new = together(now.since(seen.get(node, Spread())) for node, now in spreads.items())
        seen.update(spreads)
        self._points.append((f"{time:%H:%M:%S}", new))
        total = together(seen.values())
        count, over = total.count, total.over(self._limit)
        self._summary.text = (
            t(
                f"{count} measured, {over} over the limit; 95% {_bound(total.percentile(0.95))}",
                f"共 {count} 次，超限 {over} 次；95% {_bound(total.percentile(0.95))}",
            )
            if count
            else t("Nothing measured yet. Make a call.", "尚无数据，发起一次呼叫即可看到。")
        )
        self._chart.options.update(self._options())

    def _options(self) -> Json:
        t, limit = self._t, round(self._limit * 1000)
        series: list[Json] = [
            {
                "name": t(*words),
                "type": "line",
                "color": colour,
                "symbol": "circle",
                "symbolSize": 6,
                "showAllSymbol": True,
                "data": [_ms(spread.percentile(share)) for _, spread in self._points],
            }
            for share, words, colour in _LINES
        ]
        top = max(filter(None, series[-1]["data"]), default=0)
        label = {"formatter": t(f"Limit {limit} ms", f"限值 {limit} ms"), "color": _RED}
        series[0]["markLine"] = {
            "silent": True,
            "symbol": "none",
            "lineStyle": {"color": _RED},
            "label": label | {"position": "insideStartTop"},
            "data": [{"yAxis": limit}],
        }
        return {
            "animation": False,
            "grid": {"left": 40, "right": 28, "top": 30, "bottom": 24},
            "legend": {"top": 0, "right": 0, "textStyle": {"color": _GREY}},
            "tooltip": {"trigger": "axis"},
            "xAxis": {
                "type": "category",
                "data": [time for time, _ in self._points],
                "axisLabel": {"color": _GREY, "interval": 29, "showMaxLabel": True},
            },
            "yAxis": {
                "name": "≤ ms",
                "nameTextStyle": {"color": _GREY},
                "max": max(800, top),
                "axisLabel": {"color": _GREY},
                "splitLine": {"lineStyle": {"color": _GRID}},
            },
            "series": series,
        }


def _ms(edge: float | None) -> int | None:
    return None if edge is None else round(min(edge * 1000, _LAST_EDGE_MS))


def _bound(edge: float | None) -> str:
    return f"{'>' if edge == inf else '≤'} {_ms(edge)} ms"
