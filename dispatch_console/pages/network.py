"""The other switches, the routes and the visitors; and from here, a subordinate's own state."""

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.language import Language
from dispatch_console.pages.alarm_words import node_name
from dispatch_console.pages.subordinate import Subordinate, trunk_row, trunk_table
from dispatch_console.visit import Visit

_SECONDS = 2
_MAX_VISITS = 100


async def build(visit: Visit) -> None:
    t, api = visit.t, visit.api
    with widgets.heading(t("Network", "系统互联")):
        summary = widgets.hint("")
    with widgets.panel(t("Other switches", "互联的交换中心")):
        switches = _switch_table(t)
    with ui.grid().classes("w-full gap-4 grid-cols-1 lg:grid-cols-3 items-start"):
        with widgets.panel(t("Routes", "路由")):
            routes = _route_table(t)
        with widgets.panel(t("Roaming users", "漫游用户")) as card:
            card.classes("lg:col-span-2")
            visits = _visit_table(t)
            more = widgets.hint("")
    subordinate = Subordinate(visit) if visit.operator.is_admin else None

    async def refresh() -> None:
        network = await api.get("/switches")
        roaming, total = await api.page("/switches/visits", limit=_MAX_VISITS)
        if switches.is_deleted:
            return
        summary.text = _summary(t, network)
        switches.rows = [_switch_row(t, each) for each in network["switches"]]
        routes.rows = [{**it, "path": " → ".join(map(str, it["path"]))} for it in network["routes"]]
        visits.rows = [_visit_row(t, each, network["areas"]) for each in roaming]
        more.text = t(
            f"The first {len(roaming)} of {total}", f"共 {total} 个，显示前 {len(roaming)} 个"
        )
        more.visible = total > len(roaming)
        if subordinate:
            subordinate.offer([route["area"] for route in network["routes"]])

    await refresh()
    ui.timer(_SECONDS, widgets.every(_SECONDS, refresh))


def _listed(areas: list[int]) -> str:
    return " ".join(map(str, areas)) or "—"


def _summary(t: Language, network: Json) -> str:
    areas, away = _listed(network["areas"]), network["away"]
    visitors = f"{network['visitors']} / {network['max_visitors']}"
    return t(
        f"Our areas: {areas} · Visitors: {visitors} · Away: {away}",
        f"本地区号：{areas} · 来访用户：{visitors} · 出访用户：{away}",
    )


def _switch_table(t: Language) -> ui.table:
    columns = {
        "superior": t("Our superior", "本系统的上级"),
        "areas": t("Areas that way", "可达区号"),
        "visitors": t("Visitors from there", "来访用户"),
        "away": t("Our users there", "出访用户"),
    }
    table = trunk_table(t, columns)
    table.props["no-data-label"] = t("This switch stands alone.", "本交换中心未与其他系统互联。")
    return table


def _switch_row(t: Language, switch: Json) -> Json:
    superior = t("Yes", "是") if switch["superior"] else "—"
    return trunk_row(t, switch) | {"superior": superior, "areas": _listed(switch["areas"])}


def _route_table(t: Language) -> ui.table:
    columns = {"area": t("Area", "区号"), "via": t("Via", "下一跳"), "path": t("Path", "路径")}
    return widgets.table(t, columns, key="area")


def _visit_table(t: Language) -> ui.table:
    columns = {
        "number": t("Number", "号码"),
        "name": t("Name", "名称"),
        "where": t("Where", "漫游情况"),
        "via": t("Behind", "所在对端"),
    }
    table = widgets.table(t, columns, key="number")
    table.props["no-data-label"] = t("Nobody is roaming.", "当前没有漫游用户。")
    return table


def _visit_row(t: Language, visit: Json, ours: list[int]) -> Json:
    home, there = visit["home"], visit["visiting"]
    if there not in ours:
        where = t(f"Away in {there}", f"出访至 {there}")
    elif visit["home_in_reach"]:
        where = t(f"Here from {home}", f"来自 {home}")
    else:
        where = t(f"Here from {home}, which is out of reach", f"来自 {home}，归属系统不可达")
    return {**visit, "where": where, "via": node_name(t, visit["via"])}
