"""Importing a roster, with a look at what it would change, and exporting one."""

from nicegui import ui
from nicegui.events import UploadEventArguments

from dispatch_console import widgets
from dispatch_console.api import ApiError, Json
from dispatch_console.pages.roster_preview import refusal, show_report
from dispatch_console.visit import Visit

_PATIENCE = 300  # seconds; the switch gives an import 180
_MAX_MEBIBYTES = 32


async def build(visit: Visit) -> None:
    t = visit.t
    with widgets.heading(t("Roster", "导入导出")):
        _download(visit, t("Template", "下载模板"), "xlsx", template=True).props("flat")
        _download(visit, t("Export CSV", "导出 CSV"), "csv").props("outline")
        _download(visit, t("Export xlsx", "导出 xlsx"), "xlsx").props("outline")
    _Import(visit)


def _download(visit: Visit, title: str, form: str, *, template: bool = False) -> ui.button:
    button = ui.button(title, icon="download")
    button.props["href"] = visit.link("/roster", format=form, language=visit.t, template=template)
    button.props["download"] = ""  # so that the page, and its headset, stay
    return button


class _Import:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._data: bytes | None = None
        self._name = ""
        self._previews = 0
        t = visit.t
        modes = {
            "merge": t(
                "Merge: add and update, and leave everyone else", "合并：新增和更新，其余保持不变"
            ),
            "replace": t(
                "Replace: also remove whoever is not in the file",
                "替换：同时删除文件中没有的用户和组",
            ),
        }
        with widgets.panel(t("Import", "导入")):
            widgets.hint(
                t(
                    "A workbook or a CSV file with a row for each user and group. Nothing changes "
                    "until you apply it. Exports have no passwords or keys, and an empty one "
                    "leaves the stored one in place.",
                    "支持 Excel、WPS 工作簿和 CSV 文件，每行一个用户或通话组。"
                    "确认导入之前不会有任何更改。"
                    "导出的文件不含密码和密钥；导入时留空则保留原有的。",
                )
            )
            self._mode = ui.radio(modes, value="merge", on_change=self._preview)
            self._mode.props("dense").classes("flex flex-col gap-2")
            with ui.row().classes("items-center gap-3"):
                self._chooser()
                label = t("Sheet, if it has several", "工作表（有多个时填写）")
                self._sheet = ui.input(label, on_change=self._preview).classes("w-56")
                self._sheet.props("debounce=600 maxlength=100")
        self._outcome = ui.column().classes("w-full")

    def _chooser(self) -> None:
        t = self._visit.t
        too_big = t(
            f"A roster has at most {_MAX_MEBIBYTES} MiB.", f"文件不能超过 {_MAX_MEBIBYTES} MiB。"
        )
        self._upload = upload = ui.upload(
            auto_upload=True,
            max_file_size=_MAX_MEBIBYTES << 20,
            on_upload=self._received,
            on_rejected=lambda: ui.notify(too_big, type="negative"),
        ).classes("hidden")
        # In the browser, since only a click of the user's own may open its file dialog.
        pick = f"() => getElement({upload.id}).$refs.qRef.pickFiles()"
        ui.button(t("Choose a file", "选择文件"), icon="upload_file").on("click", js_handler=pick)

    async def _received(self, event: UploadEventArguments) -> None:
        self._upload.reset()
        if event.file.size() <= _MAX_MEBIBYTES << 20:
            self._name, self._data = event.file.name, await event.file.read()
            await self._preview()

    async def _preview(self) -> None:
        if (data := self._data) is None:
            return
        t = self._visit.t
        self._previews = this = self._previews + 1
        query = {"mode": self._mode.value, "sheet": self._sheet.value or None}
        with self._outcome.clear(), widgets.panel(self._name), ui.row().classes("items-center"):
            ui.spinner()
            widgets.hint(t("Reading…", "正在读取…"))
        try:
            report = await self._visit.api.post(
                "/roster", data, preview=True, patience=_PATIENCE, **query
            )
        except ApiError as error:
            report = error
        if this != self._previews:
            return
        with self._outcome.clear(), widgets.panel(self._name):
            if isinstance(report, ApiError):
                refusal(t, report)
            else:
                show_report(t, report)
                self._offer(report, data, query)

    def _offer(self, report: Json, data: bytes, query: Json) -> None:
        t, removed = self._visit.t, report["removed"]["count"]

        async def apply() -> None:
            button.props("loading").disable()
            try:
                applied = await self._visit.api.post("/roster", data, patience=_PATIENCE, **query)
            finally:
                button.props(remove="loading").enable()
            self._data = None
            with self._outcome.clear(), widgets.panel(self._name):
                show_report(t, applied)

        def ask() -> None:
            question = t(f"Remove {removed} users and groups?", f"删除 {removed} 个用户和通话组？")
            effect = t(
                "They are not in the file. They are put off the network, and their secrets erased.",
                "它们不在文件中。导入后将立即下线，其密码和密钥将被清除。",
            )
            widgets.confirm(t, question, effect, t("Replace", "替换"), apply)

        if any(report[change]["count"] for change in ("added", "changed", "removed")):
            button = ui.button(
                t("Apply", "确认导入"), icon="check", on_click=ask if removed else apply
            )
