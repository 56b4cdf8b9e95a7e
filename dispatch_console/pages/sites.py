"""Each site's channels and queue, as the switch knows them."""

from contextlib import suppress

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json, UnreachableError
from dispatch_console.visit import Visit

_SECONDS = 1  # between readings
_PRIORITIES = {
    "data": ("Packet data", "分组数据", "bg-teal-800"),
    "normal": ("Normal", "普通", "bg-green-800"),
    "high": ("High", "高优先级", "bg-green-800"),
    "preemptive": ("Pre-emptive", "抢占", "bg-amber-800"),
    "emergency": ("Emergency", "紧急", "bg-red-800"),
}


async def build(visit: Visit) -> None:
    t = visit.t
    shown: list[list[Json] | None] = [None]
    with widgets.heading(t("Sites", "基站")):
        pass
    grid = ui.grid(columns="repeat(auto-fill, minmax(min(28rem, 100%), 1fr))")
    grid.classes("w-full gap-4 items-start")

    async def refresh() -> None:
        sites = await visit.api.get("/sites")
        if sites == shown[0]:
            return
        uses = [use for site in sites for use in _uses(site) if use["type"]]
        await visit.names.learn(use[end] for use in uses for end in ("caller", "called"))
        if grid.is_deleted:
            return
        shown[0] = sites
        with grid.clear():
            for site in sites:
                _card(visit, site)
            if not sites:
                widgets.hint(t("No site has been in touch.", "尚无基站接入。"))

    async def tick() -> None:
        with suppress(UnreachableError):  # the alarm bar tells of that
            await refresh()

    ui.timer(_SECONDS, tick)


def _uses(site: Json) -> list[Json]:
    return [*(each["use"] for each in site["channels"] if each["use"]), *site["queue"]]


def _card(visit: Visit, site: Json) -> None:
    t, channels, up = visit.t, site["channels"], site["up"]
    with widgets.panel() as card:
        card.props["data-site"] = site["name"]
        with ui.row().classes("w-full items-center no-wrap"):
            ui.label(site["name"]).classes("text-base font-medium grow ellipsis")
            state = t("In service", "正常") if up else t("Cut off", "链路中断")
            ui.badge(state, color="positive" if up else "negative")
        if not up:
            widgets.hint(
                t(
                    "If it is running, it serves its radios alone.",
                    "若基站仍在运行，则处于故障弱化方式。",
                )
            )
            return
        about = [
            f"LAI {site['lai']}",
            t(f"Radios: {site['radios']}", f"在线电台：{site['radios']}"),
        ]
        if not channels:
            widgets.hint(" · ".join([*about, t("No limit on channels", "信道数不限")]))
            return
        busy = f"{sum(bool(each['use']) for each in channels)}/{len(channels) - 1}"
        widgets.hint(" · ".join([*about, t(f"Channels in use: {busy}", f"占用信道：{busy}")]))
        with ui.grid(columns="auto 1fr 1fr").classes("w-full gap-2 items-center"):
            for channel in channels:
                if channel["slot"] == 1:
                    _carrier(channel)
                _slot(visit, channel)
        if site["queue"]:
            ui.label(t("Waiting for a channel", "排队等待信道")).classes("text-sm font-medium")
        for place, use in enumerate(site["queue"], 1):
            ui.label(f"{place}. {' · '.join(_words(visit, use))}").classes("text-sm")


def _carrier(channel: Json) -> None:
    with ui.column().classes("gap-0"):
        ui.label(f"#{channel['carrier']}").classes("numerals")
        megahertz = (f"{channel[way] / 1e6:.4f}" for way in ("uplink", "downlink"))
        ui.label("↑{} ↓{} MHz".format(*megahertz)).classes("text-xs text-slate-400 numerals")


def _slot(visit: Visit, channel: Json) -> None:
    t = visit.t
    if use := channel["use"]:
        lines, colour = _words(visit, use), _PRIORITIES[use["priority"]][2]
    elif channel["control"]:
        lines, colour = [t("Control", "控制信道")], "bg-sky-900"
    else:
        lines, colour = [t("Free", "空闲")], "bg-slate-700"
    with ui.column().classes(f"gap-0 h-12 px-2 justify-center rounded min-w-0 no-wrap {colour}"):
        for line, size in zip(lines, ("text-sm", "text-xs"), strict=False):
            ui.label(line).classes(f"{size} ellipsis w-full")


def _words(visit: Visit, use: Json) -> list[str]:
    """Whom it calls, and then how urgently and from whom."""
    priority = visit.t(*_PRIORITIES[use["priority"]][:2])
    if use["type"] is None:
        return [visit.t("In use", "占用"), priority]
    if use["type"] == "data":
        return [priority]
    return [visit.names(use["called"]), f"{priority} · {visit.names(use['caller'])}"]
