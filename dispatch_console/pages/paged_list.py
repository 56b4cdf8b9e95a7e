"""A table of users or groups, of which the API gives one page at a time."""

from collections.abc import Awaitable, Callable, Collection, Mapping
from typing import Any

from nicegui import ui
from nicegui.events import GenericEventArguments

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.visit import Visit

_PAGE_SIZES = (10, 15, 50, 100)
_REFRESH_SECONDS = 2
_CLIPPED = "max-width: 18rem; overflow: hidden; text-overflow: ellipsis"

Rows = Callable[[list[Json]], Awaitable[list[Json]]]


class PagedList:
    """`rows` turns the API's items into the table's. It follows the directory and who is online."""

    def __init__(
        self, visit: Visit, path: str, columns: Mapping[str, str], rows: Rows, *, size: int = 15
    ) -> None:
        self._visit, self._path, self._rows = visit, path, rows
        self._query: dict[str, Any] = {}
        self._page, self._size, self._total, self._asked = 1, size, 0, 0
        self.table = table = widgets.table(visit.t, {**columns, "buttons": ""}, key="number")
        for column in table.columns:
            column["style"] = _CLIPPED
        table.props["rows-per-page-options"] = list(_PAGE_SIZES)
        table.props["rows-per-page-label"] = visit.t("Rows", "每页")
        table.props[":pagination-label"] = "(first, last, all) => `${first}–${last} / ${all}`"
        table.props(remove="hide-pagination")
        table.on("request", self._turn)
        self._show_place()
        table.on_pagination_change(self._show_place)  # a new table echoes what may be stale by then
        changed = widgets.every(_REFRESH_SECONDS, self.refresh)
        visit.on({"directory", "registration", "ready"}, changed)

    def search_box(self) -> ui.input:
        box = ui.input(self._visit.t("Number or name", "号码或名称")).classes("w-60")
        box.props("clearable debounce=250 maxlength=200")
        return box.on_value_change(lambda event: self.narrow(q=event.value))

    def buttons(self, icons: Collection[tuple[str, str, Callable[[str], object]]]) -> None:
        """An icon, its meaning, and what to do with the row's number.

        A row that lists an icon under `without` does not have it.
        """
        with self.table.add_slot("body-cell-buttons"), self.table.cell("buttons") as cell:
            cell.classes("w-px !text-right")
            for icon, meaning, act in icons:
                button = ui.button(icon=icon).props("flat dense round size=sm")
                button.props["aria-label"] = button.props["title"] = meaning
                button.props[":disable"] = f"props.row.without?.includes('{icon}')"
                button.on(
                    "click",
                    lambda event, act=act: act(event.args),
                    js_handler="() => emit(props.row.number)",
                )

    def colour(self, field: str) -> None:
        """That column takes its classes from each row's `FIELD_class`."""
        cell = f'<q-td :props="props" :class="props.row.{field}_class">{{{{ props.value }}}}</q-td>'
        self.table.add_slot(f"body-cell-{field}", cell)

    async def narrow(self, **query: Any) -> None:
        self._query |= query
        self._page = 1
        await self.refresh()

    async def refresh(self) -> None:
        self._asked = this = self._asked + 1
        offset = (self._page - 1) * self._size
        items, total = await self._visit.api.page(
            self._path, offset=offset, limit=self._size, **self._query
        )
        rows = await self._rows(items)
        if this != self._asked:  # a later search has overtaken this one
            return
        if not rows and self._page > 1:
            self._page = max(1, -(-total // self._size))
            await self.refresh()
            return
        self.table.rows, self._total = rows, total
        self._show_place()

    def _show_place(self) -> None:
        place = {"page": self._page, "rowsPerPage": self._size, "rowsNumber": self._total}
        self.table.pagination = place

    async def _turn(self, event: GenericEventArguments) -> None:
        wanted = event.args["pagination"]
        self._page = max(1, int(wanted["page"]))
        self._size = min(max(1, int(wanted["rowsPerPage"])), max(_PAGE_SIZES))
        await self.refresh()
