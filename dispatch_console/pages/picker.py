"""Choosing users or groups from a directory that is too long to send to the browser."""

from collections.abc import Sequence
from typing import Any

from nicegui import ui
from nicegui.events import GenericEventArguments

from dispatch_console.api import ApiError
from dispatch_console.visit import Visit
from epdt.store import roster_cells
from epdt.wire.errors import Malformed

_OFFERED = 20
_NAMED_AT_ONCE = 200
_LONGEST_SEARCH = 200


class _ByNumber(ui.select):
    """NiceGUI knows a choice by its place in the list, which a search may change under a click."""

    def __init__(self, label: str, value: object, *, multiple: bool) -> None:
        self.names: dict[str, str] = {}
        super().__init__({}, label=label, with_input=True, multiple=multiple, clearable=True)
        if value:
            self.value = value

    @property
    def chosen(self) -> list[str]:
        return list(self.value or []) if self.multiple else list(filter(None, [self.value]))

    def _choice(self, number: str) -> dict[str, str]:
        return {"value": number, "label": f"{number} {self.names.get(number, '')}".strip()}

    def _to_valid_value(self, value: Any) -> Any:
        return value

    def _update_options(self) -> None:
        self._props["options"] = [self._choice(number) for number in self.options]
        self._props[self.VALUE_PROP] = self._value_to_model_value(self.value)

    def _value_to_model_value(self, value: Any) -> Any:
        if self.multiple:
            return [self._choice(number) for number in value or []]
        return self._choice(value) if value else None

    def _event_args_to_value(self, e: GenericEventArguments) -> Any:
        if self.multiple:
            return [str(choice["value"]) for choice in e.args or []]
        return str(e.args["value"]) if e.args else None


def typed_number(text: str) -> str:
    """A new number, spelt in any way that a roster takes. It is refused as the API would."""
    try:
        return roster_cells.number(text)
    except Malformed as error:
        raise ApiError(422, str(error)) from None


def picker(
    visit: Visit,
    label: str,
    *,
    users: bool = True,
    groups: bool = False,
    multiple: bool = False,
    kind: str | None = None,
    value: str | Sequence[str] | None = None,
) -> ui.select:
    """It searches as one types. Its value is a number or, with `multiple`, a list of them."""
    if multiple:
        value = [value] if isinstance(value, str) else list(value or [])
    select = _ByNumber(label, value, multiple=multiple)
    select.props("dense outlined options-dense").classes("min-w-56")
    searches, typed = 0, ""

    async def look_up(**query: Any) -> list[str]:
        rows = await visit.api.get("/groups", **query) if groups else []
        rows += await visit.api.get("/subscribers", kind=kind, **query) if users else []
        select.names |= {row["number"]: row["name"] for row in rows}
        return [row["number"] for row in rows]

    async def search(text: str) -> None:
        nonlocal searches, typed
        searches = this = searches + 1
        typed = text
        # The field of a single choice is filled with its label, which is no one's name.
        if any(text.startswith(number) for number in select.chosen):
            text = ""
        found = await look_up(q=text[:_LONGEST_SEARCH], limit=_OFFERED)
        if this == searches:
            select.set_options(found)

    async def name_the_chosen() -> None:
        if unnamed := [number for number in select.chosen if number not in select.names]:
            await look_up(number=unnamed[:_NAMED_AT_ONCE])
            select.update()

    def added() -> None:
        nonlocal typed
        typed = ""
        select.run_method("updateInputValue", "", True)
        select.run_method("hidePopup")  # or it would cover the buttons below

    select.on("input-value", lambda event: search(event.args or ""), throttle=0.2)
    select.on("popup-show", lambda: search(typed), [])
    select.on_value_change(name_the_chosen)
    if multiple:
        select.props("use-chips", remove="fill-input")
        select.on("add", added, [])
    # Without this slot, an empty list would close and stay closed when the answer came.
    with select.add_slot("no-option"):
        ui.item(visit.t("No match", "无匹配项")).classes("text-slate-400")
    if value:
        ui.timer(0, name_the_chosen, once=True)
    return select
