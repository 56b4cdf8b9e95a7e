"""Searching what lies in the past, which the API gives newest first, a page at a time."""

from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from unicodedata import normalize

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import ApiError, Json
from dispatch_console.language import Language
from dispatch_console.visit import Visit

Query = dict[str, Json]
# Given a query and a `before`, it gives a page's items and the next page's `before`, or None.
Fetch = Callable[[Query, Json], Awaitable[tuple[list[Json], Json]]]

_REST_OF_MINUTE = timedelta(minutes=1, microseconds=-1)


def digits(text: str | None) -> str:
    """Without the spaces and the full width that an input method may have given them."""
    return "".join(normalize("NFKC", text or "").split())


def time_field(label: str, value: str = "") -> ui.input:
    return ui.input(label, value=value).props("type=datetime-local stack-label")


def typed_time(visit: Visit, text: str, later: timedelta = timedelta()) -> str:
    """What a `time_field` holds, as the API takes it."""
    try:
        return (datetime.fromisoformat(text) + later).replace(tzinfo=visit.zone).isoformat()
    except (ValueError, OverflowError):
        raise ApiError(422, f"{text!r:.40} is not a date and a time") from None


class SearchBar:
    """The fields for numbers that it is given, then two for times, and the button."""

    def __init__(
        self, visit: Visit, numbers: dict[str, ui.input], search: Callable[[], Awaitable[None]]
    ) -> None:
        self._visit, self._numbers, t = visit, numbers, visit.t
        self._since = time_field(t("From", "开始时间"))
        self._until = time_field(t("To", "结束时间"))
        for field in numbers.values():
            field.props("clearable maxlength=18")
        for field in (*numbers.values(), self._since, self._until):
            field.on("keydown.enter", search)
        ui.button(t("Search", "查询"), icon="search", on_click=search)

    @property
    def query(self) -> Query:
        query: Query = {name: digits(field.value) or None for name, field in self._numbers.items()}
        if since := self._since.value:
            query["since"] = typed_time(self._visit, since)
        if until := self._until.value:  # it has no seconds, and the last minute is meant whole
            query["until"] = typed_time(self._visit, until, _REST_OF_MINUTE)
        return query


class Pager:
    """Its buttons stand at the end of the row in which it is made."""

    def __init__(self, t: Language, fetch: Fetch, draw: Callable[[list[Json]], None]) -> None:
        self.query: Query = {}  # of what is on the page
        self._t, self._fetch, self._draw = t, fetch, draw
        self._starts: list[Json] = [None]  # each page's `before`, up to this one
        self._next: Json = None
        self._asked = 0
        ui.space()
        self._newer = ui.button(t("Newer", "上一页"), on_click=self._back).props("flat")
        self._page = widgets.hint("")
        self._older = ui.button(t("Older", "下一页"), on_click=self._on).props("flat")

    async def search(self, query: Query) -> None:
        await self._show(query, [None])

    async def refresh(self) -> None:
        await self._show(self.query, self._starts)

    async def _back(self) -> None:
        await self._show(self.query, self._starts[:-1] or [None])

    async def _on(self) -> None:
        if self._next is not None:
            await self._show(self.query, [*self._starts, self._next])

    async def _show(self, query: Query, starts: list[Json]) -> None:
        self._asked = asked = self._asked + 1
        items, following = await self._fetch(query, starts[-1])
        if asked != self._asked:  # overtaken
            return
        self.query, self._starts, self._next = query, starts, following
        self._newer.set_enabled(len(starts) > 1)
        self._older.set_enabled(following is not None)
        self._page.text = self._t(f"Page {len(starts)}", f"第 {len(starts)} 页")
        self._draw(items)


async def page_by_id(visit: Visit, path: str, size: int, **query: Json) -> tuple[list[Json], Json]:
    """For a route whose `before` is an item's id."""
    found = await visit.api.get(path, limit=size + 1, **query)
    return found[:size], found[size - 1]["id"] if len(found) > size else None
