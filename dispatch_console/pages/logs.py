"""The logs of calls, messages and operators' actions, and their export."""

from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial
from urllib.parse import urlencode

from nicegui import run, ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.pages.history import Pager, Query, SearchBar, page_by_id
from dispatch_console.pages.log_columns import COLUMNS, LEADING, sheet
from dispatch_console.visit import Visit
from epdt.store.sheets import XLSX_TYPE, Cell, as_csv, as_xlsx

PAGE_ROWS = 20
MAX_EXPORTED = 50_000

_PER_REQUEST = 500
_TITLES = {
    "call": ("Calls", "呼叫记录"),
    "message": ("Messages", "短消息记录"),
    "action": ("Audit", "操作日志"),
}
_FORMATS: dict[str, tuple[Callable[[Iterable[list[Cell]]], bytes], str]] = {
    "csv": (as_csv, "text/csv"),
    "xlsx": (as_xlsx, XLSX_TYPE),
}


async def build(visit: Visit, kind: str = "call", number: str = "") -> None:
    await _Logs(visit, kind if kind in _TITLES else "call", number).search()


class _Logs:
    def __init__(self, visit: Visit, kind: str, number: str) -> None:
        self._visit, t = visit, visit.t
        with widgets.heading(t("Logs", "日志")):
            self._exports = [
                ui.button(
                    t(f"Export {name}", f"导出 {name}"), on_click=partial(self._export, form)
                ).props("outline icon=download")
                for form, name in (("csv", "CSV"), ("xlsx", "Excel"))
            ]
        with ui.row().classes("w-full items-center gap-3"):
            with ui.tabs().props("dense no-caps") as self._tabs:
                for name, title in _TITLES.items():
                    ui.tab(name, t(*title))
            self._tabs.value = kind
            self._tabs.on_value_change(self.search)
            ui.space()
            field = ui.input(t("Number", "号码"), value=number).classes("w-36")
            self._bar = SearchBar(visit, {"number": field}, self.search)
        self._place = ui.column().classes("w-full")
        with ui.row().classes("w-full items-center gap-2"):
            words = t("An export holds up to {:,} records.", "每次最多导出 {:,} 条记录。")
            widgets.hint(words.format(MAX_EXPORTED))
            self._pager = Pager(t, self._fetch, self._draw)

    async def search(self) -> None:
        await self._pager.search({"kind": self._tabs.value, **self._bar.query})

    async def _fetch(self, query: Query, before: Json) -> tuple[list[Json], Json]:
        visit = self._visit
        records, following = await page_by_id(visit, "/records", PAGE_ROWS, **query, before=before)
        await visit.names.learn(_numbers(records))
        return records, following

    def _draw(self, records: list[Json]) -> None:
        with self._place.clear():
            _table(self._visit, self._pager.query["kind"], records)

    async def _export(self, form: str) -> None:
        visit, t = self._visit, self._visit.t
        filters = {"kind": self._tabs.value} | self._pager.query
        for button in self._exports:
            button.disable()
        try:
            records, names = await _all_records(visit, filters)
            write, media_type = _FORMATS[form]
            rows = sheet(t, visit.when, filters["kind"], records[:MAX_EXPORTED], names)
            file = await run.io_bound(write, rows)
        finally:
            for button in self._exports:
                button.enable()
        if file:
            name = (
                f"{t(*_TITLES[filters['kind']]).lower()}-{datetime.now(visit.zone):%Y%m%d-%H%M%S}"
            )
            ui.download.content(file, f"{name}.{form}", media_type)
        if len(records) > MAX_EXPORTED:
            words = t(
                "Only the latest {:,} records were exported. Narrow the times for the rest.",
                "仅导出了最近的 {:,} 条记录，请缩小时间范围后导出其余记录。",
            )
            ui.notify(words.format(MAX_EXPORTED), type="warning", timeout=0, close_button=True)


def _numbers(records: list[Json]) -> set[str]:
    return {record[end] for record in records for end in ("source", "target") if record[end]}


async def _all_records(visit: Visit, filters: Query) -> tuple[list[Json], dict[str, str]]:
    """Up to a little over the limit, and the names of their numbers."""
    records: list[Json] = []
    names: dict[str, str] = {}
    while len(records) <= MAX_EXPORTED:
        before = records[-1]["id"] if records else None
        if not (
            found := await visit.api.get("/records", **filters, before=before, limit=_PER_REQUEST)
        ):
            break
        records += found
        await visit.names.learn(numbers := _numbers(found))
        names |= {number: name for number in numbers if (name := visit.names(number)) != number}
    return records, names


def _table(visit: Visit, kind: str, records: list[Json]) -> None:
    t = visit.t
    columns = {name: column for name, column in COLUMNS[kind].items() if column.on_page}
    headings = dict(zip(("time", "source", "target"), LEADING[kind], strict=True))
    headings |= {name: column.heading for name, column in columns.items()}
    if kind == "action":  # who, what, and then to whom
        order = ("time", "operator", "source", "action", *headings)
        headings = {name: headings[name] for name in order}
    headings |= {"links": ("", "")} if kind == "call" else {}
    table = widgets.table(t, {name: t(*words) for name, words in headings.items()})
    table.props["no-data-label"] = t("No record matches", "没有符合条件的记录")
    for column in table.columns:
        if column["name"] in ("content", "details"):
            column["style"] = "white-space: pre-wrap; overflow-wrap: anywhere; width: 40%"
    table.rows = [
        {
            "id": record["id"],
            "time": visit.when(record["time"]),
            **{end: visit.names.full(record[end]) for end in ("source", "target")},
            **{name: column.value(t, record) for name, column in columns.items()},
            "links": record.get("call"),
        }
        for record in records
    ]
    pages = {"/recordings": t("Recording", "录音")}
    pages |= {"/ladder": t("Signalling", "信令")} if visit.operator.is_admin else {}
    with table.add_slot("body-cell-links"), table.cell("links").classes("text-right"):
        for path, label in pages.items():
            ui.button(label).props("flat dense size=12px").classes("px-2").on(
                "click",
                lambda event, path=path: ui.navigate.to(
                    f"{path}?{urlencode({'call': event.args})}"
                ),
                js_handler="() => emit(props.value)",
            )
