"""Parts that every page is made of. None of them reads its text as HTML."""

from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from nicegui import ui

from dispatch_console.api import Json, UnreachableError
from dispatch_console.language import Language


@contextmanager
def heading(title: str) -> Iterator[None]:
    """A page's title. What is made inside stands to its right."""
    with ui.row().classes("w-full items-center gap-2"):
        ui.label(title).classes("text-xl font-medium").props("role=heading aria-level=1")
        ui.space()
        yield


@contextmanager
def panel(title: str = "") -> Iterator[ui.card]:
    with ui.card().classes("w-full gap-3") as card:
        if title:
            ui.label(title).classes("text-base font-medium").props("role=heading aria-level=2")
        yield card


def hint(text: str) -> ui.label:
    return ui.label(text).classes("text-sm text-slate-400")


def table(t: Language, columns: Mapping[str, str], *, key: str = "id") -> ui.table:
    """`columns` has the heading for each field of a row."""
    listed = [
        {"name": field, "field": field, "label": label, "align": "left"}
        for field, label in columns.items()
    ]
    made = ui.table(columns=listed, rows=[], row_key=key).classes("w-full")
    made.props["no-data-label"] = t("Nothing to show", "暂无数据")
    return made


def on_row(of: ui.table, chosen: Callable[[Json], object]) -> None:
    of.on("row-click", lambda event: chosen(event.args[1]))


def done(text: str) -> None:
    ui.notify(text, type="positive")


@contextmanager
def dialog(title: str) -> Iterator[ui.dialog]:
    """It opens at once, and is gone when it has closed."""
    with ui.context.client.content, ui.dialog(value=True) as made:
        made.on("hide", made.delete)
        with ui.card().classes("w-[34rem] max-w-full gap-3 items-stretch"):
            ui.label(title).classes("text-lg font-medium break-all")
            yield made


def buttons(
    t: Language,
    of: ui.dialog,
    verb: str,
    act: Callable[[], Awaitable[object]],
    *,
    danger: bool = False,
) -> None:
    """A dialog's last row. If `act` is refused, the dialog stays, with what was typed in it."""

    async def agreed() -> None:
        button.disable()
        try:
            await act()
        finally:
            button.enable()
        of.close()

    with ui.row().classes("w-full justify-end"):
        ui.button(t("Cancel", "取消"), on_click=of.close).props("flat")
        button = ui.button(verb, on_click=agreed, color="negative" if danger else "primary")


def confirm(
    t: Language, question: str, effect: str, verb: str, act: Callable[[], Awaitable[object]]
) -> None:
    with dialog(question) as asking:
        ui.label(effect)
        buttons(t, asking, verb, act, danger=True)


def every(seconds: float, refresh: Callable[[], Awaitable[object]]) -> Callable[..., None]:
    """Gives a function that asks for a refresh. Refreshes are at least so far apart.

    Nobody asked for one by hand, so a node's absence is left to the alarm bar to tell.
    """
    due = False

    def ask(*_: object) -> None:
        nonlocal due
        due = True

    async def tick() -> None:
        nonlocal due
        if due:
            due = False
            with suppress(UnreachableError):
                await refresh()

    ui.timer(seconds, tick)
    return ask


def toggle_class(element: ui.element, name: str, on: bool) -> None:
    element.classes(add=name if on else None, remove=None if on else name)
