"""Recordings: search the bursts, and delete old ones."""

from datetime import datetime, timedelta

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import Json
from dispatch_console.pages.history import Pager, Query, SearchBar, time_field, typed_time
from dispatch_console.pages.player import Player, kind_of, party
from dispatch_console.visit import Visit

PAGE_ROWS = 15

_MAX_LOOKS = 20  # for a page, each of which may pass over thousands of other people's bursts
_USUAL_AGE = timedelta(days=365)
_ICON_CELL = (
    '<q-td :props="props"><q-btn flat round dense size="sm" :icon="props.value"'
    " :color=\"props.row.chosen ? 'warning' : 'primary'\" :aria-label=\"props.row.verb\" /></q-td>"
)


async def build(visit: Visit, number: str = "", call: str = "") -> None:
    await _Recordings(visit, number, call).search()


class _Recordings:
    def __init__(self, visit: Visit, number: str, call: str) -> None:
        self._visit, t = visit, visit.t
        self._bursts: dict[str, Json] = {}
        with widgets.heading(t("Recordings", "录音")):
            if visit.operator.is_admin:
                delete = ui.button(t("Delete by age", "按时间删除"), on_click=self._ask_to_delete)
                delete.props("outline icon=delete")
        with ui.row().classes("w-full items-center gap-3"):
            party_label = t("User or group number", "用户或通话组号码")
            numbers = {
                "number": ui.input(party_label, value=number).classes("w-44"),
                "call": ui.input(t("Call", "呼叫标识"), value=call).classes("w-44"),
            }
            self._bar = SearchBar(visit, numbers, self.search)
        self._player = Player(visit)
        self._table = widgets.table(
            t,
            {
                "icon": "",
                "time": t("Time", "时间"),
                "talker": t("Talker", "讲话方"),
                "target": t("Group or user", "通话组或对方"),
                "type": t("Type", "类型"),
                "length": t("Length", "时长"),
                "codec": t("Codec", "编码"),
                "call": t("Call", "呼叫标识"),
            },
        ).classes("cursor-pointer")
        self._table.add_slot("body-cell-icon", _ICON_CELL)
        widgets.on_row(self._table, self._choose)
        with ui.row().classes("w-full items-center gap-2"):
            widgets.hint(
                t(
                    "A burst is listed seconds after it ends. Playing and saving are audited.",
                    "每段讲话结束几秒后即可查到。播放和下载均记入操作日志。",
                )
            )
            self._pager = Pager(t, self._fetch, self._show)

    async def search(self) -> None:
        await self._pager.search(self._bar.query)

    async def _fetch(self, query: Query, before: Json) -> tuple[list[Json], Json]:
        found = list[Json]()
        for _ in range(_MAX_LOOKS):
            wanted = PAGE_ROWS - len(found)
            page = await self._visit.api.get("/recordings", **query, before=before, limit=wanted)
            found, before = found + page["bursts"], page["next"]
            if before is None or len(found) == PAGE_ROWS:
                break
        return found, before

    def _show(self, bursts: list[Json]) -> None:
        t = self._visit.t
        self._bursts = {burst["id"]: burst for burst in bursts}
        self._table.props["no-data-label"] = (
            t("No recording fits this search.", "没有符合条件的录音。")
            if any(self._pager.query.values())
            else t("No recordings. Each burst appears here.", "暂无录音。每段讲话都会列在这里。")
        )
        self._draw()

    def _draw(self, chosen: str | None = None) -> None:
        self._table.rows = [self._row(burst, chosen) for burst in self._bursts.values()]

    def _row(self, burst: Json, chosen: str | None) -> Json:
        t = self._visit.t
        return {
            "id": burst["id"],
            "chosen": burst["id"] == chosen,
            "icon": "play_arrow" if burst["playable"] else "lock" if burst["e2ee"] else "download",
            "verb": t("Play", "播放") if burst["playable"] else t("Raw only", "仅原始数据"),
            "time": self._visit.when(burst["began"]),
            "talker": party(burst, "talker"),
            "target": party(burst, "target"),
            "type": kind_of(t, burst),
            "length": f"{burst['seconds']:.1f} {t('s', '秒')}",
            "codec": burst["codec"] + (t(", encrypted", "（加密）") if burst["e2ee"] else ""),
            "call": str(burst["call"]),
        }

    async def _choose(self, row: Json) -> None:
        if burst := self._bursts.get(row["id"]):
            self._draw(burst["id"])
            await self._player.load(burst)

    def _ask_to_delete(self) -> None:
        visit, t = self._visit, self._visit.t

        async def confirm() -> None:
            before = typed_time(visit, field.value or "")
            when = visit.when(before)
            widgets.confirm(
                t,
                t(f"Delete all recordings before {when}?", f"删除 {when} 之前的全部录音？"),
                t(
                    "Those of every group and user go for good. A backup does not hold them.",
                    "所有通话组和用户的录音都将删除，无法恢复，备份中也不包含录音。",
                ),
                t("Delete", "删除"),
                lambda: self._delete(before),
            )

        with widgets.dialog(t("Delete by age", "按时间删除")) as dialog:
            usual = f"{datetime.now(visit.zone) - _USUAL_AGE:%Y-%m-%dT%H:%M}"
            field = time_field(t("Delete what began before", "删除此时间之前的录音"), usual)
            widgets.hint(
                t(
                    "The switch also deletes by itself, after a year unless it is set otherwise.",
                    "交换中心也会自动删除过期录音，默认保存一年。",
                )
            )
            widgets.buttons(t, dialog, t("Next", "下一步"), confirm)

    async def _delete(self, before: str) -> None:
        count = (await self._visit.api.delete("/recordings", before=before))["bursts"]
        widgets.done(self._visit.t(f"Bursts deleted: {count:,}", f"已删除 {count:,} 段录音"))
        self._player.empty()
        await self._pager.search(self._pager.query)
