"""Moves a simulated radio from site to site."""

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import ApiError, Json
from dispatch_console.language import Language
from dispatch_console.simulated import Radio


def site_selector(t: Language, radio: Radio, user: Json, sites: list[str]) -> None:
    at: str = user["site"]

    async def move() -> None:
        nonlocal at
        if (to := select.value) == at:
            return
        try:
            moved = await radio.move(to)
        except ApiError:
            select.value = at
            raise
        at = to
        with page:  # the card may have been drawn anew
            _tell(t, radio.number, moved)

    page = ui.context.client.content
    allowed = [name for name in sites if name in (user["sites"] or sites)]
    select = ui.select(allowed, value=at, label=t("Site", "基站"), on_change=move)
    select.props("dense options-dense").classes("w-full")


def _tell(t: Language, number: str, moved: Json) -> None:
    site = moved["site"]
    if moved["call"] == "lost":
        text = t(
            f"{number} is at {site}, and has lost its call", f"{number} 已移至 {site}，通话中断"
        )
        ui.notify(f"{text}: {moved['why']}", type="warning")
    elif moved["call"] == "kept":
        widgets.done(t(f"{number} was handed over to {site}", f"{number} 已越区切换至 {site}"))
    else:
        widgets.done(t(f"{number} is at {site}", f"{number} 已移至 {site}"))
