"""Backup and restore."""

from contextlib import aclosing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import httpx
from nicegui import events, run, ui
from nicegui.elements.upload_files import FileUpload

from dispatch_console import widgets
from dispatch_console.api import UNREACHABLE, ApiError, Json
from dispatch_console.visit import Visit
from epdt.store.backup_file import MIN_PASSPHRASE

MAX_UPLOAD_BYTES = 256 << 20  # it passes through the console's temporary folder

_RESTORE_SECONDS = 3600


async def build(visit: Visit) -> None:
    t = visit.t
    with widgets.heading(t("Backup and restore", "备份与恢复")):
        pass
    with ui.grid().classes("w-full gap-4 grid-cols-1 lg:grid-cols-2"):
        with widgets.panel(t("Back up", "备份")):
            _Backing(visit)
        with widgets.panel(t("Restore", "恢复")):
            _Restoring(visit)


def _passphrase(label: str) -> ui.input:
    field = ui.input(label, password=True, password_toggle_button=True).classes("w-full")
    return field.props("autocomplete=new-password maxlength=256")


class _Backing:
    def __init__(self, visit: Visit) -> None:
        self._visit, t = visit, visit.t
        self._folder: TemporaryDirectory[str] | None = None
        ui.context.client.on_delete(self._forget)
        ui.label(
            t(
                "One encrypted file, made while calls go on. It holds users with their passwords "
                "and keys, groups, operators, logs and alarms.",
                "生成一个加密文件，不影响通话。内容包括用户及其密码和密钥、通话组、操作员、日志和告警。",
            )
        )
        widgets.hint(
            t(
                "It does not hold recordings, settings files, logins or the API token.",
                "不包括录音文件、配置文件、登录状态和 API 令牌。",
            )
        )
        self._first = _passphrase(t("New passphrase", "设置备份口令"))
        self._again = _passphrase(t("The same again", "再次输入"))
        widgets.hint(
            t(
                "At least 8 characters. Nobody can open the file without it, so keep it safe.",
                "至少 8 个字符。没有口令无法打开备份，请妥善保管。",
            )
        )
        self._tracks = ui.checkbox(t("Include position tracks", "包含位置轨迹"), value=True)
        self._button = ui.button(
            t("Download", "下载备份"), icon="download", on_click=self._download
        )

    async def _download(self) -> None:
        t, passphrase = self._visit.t, self._first.value or ""
        if len(passphrase) < MIN_PASSPHRASE:
            ui.notify(t("The passphrase is too short.", "口令太短。"), type="warning")
        elif passphrase != self._again.value:
            ui.notify(t("The two passphrases differ.", "两次输入的口令不一致。"), type="warning")
        else:
            self._button.props("loading")
            try:
                ui.download.file(path := await self._fetch(passphrase), path.name)
            except OSError as error:
                raise ApiError(503, f"the console cannot hold the file: {error.strerror}") from None
            finally:
                self._button.props(remove="loading")

    async def _fetch(self, passphrase: str) -> Path:
        """The browser gets the file only once it is whole."""
        self._forget()
        self._folder = folder = TemporaryDirectory(prefix="epdt-backup-")
        reply = await self._visit.api.request(
            "POST", "/backup", {"passphrase": passphrase}, stream=True, tracks=self._tracks.value
        )
        async with aclosing(reply):
            name = reply.headers["Content-Disposition"].partition('"')[2].rstrip('"')
            with (path := Path(folder.name, Path(name).name)).open("wb") as file:
                try:
                    async for chunk in reply.aiter_bytes():
                        await run.io_bound(file.write, chunk)
                except httpx.HTTPError:
                    raise ApiError(UNREACHABLE, "the backup was broken off") from None
        return path

    def _forget(self) -> None:
        if self._folder:
            self._folder.cleanup()


class _Restoring:
    def __init__(self, visit: Visit) -> None:
        self._visit, t = visit, visit.t
        self._file: FileUpload | None = None
        ui.label(
            t(
                "Users, groups and operators go back to what the file holds, with no restart. "
                "You see what would change before anything does.",
                "将用户、通话组和操作员恢复到备份时的状态，无需重启。恢复前会先显示将要发生的变更。",
            )
        )
        widgets.hint(
            t(
                "Logs, alarms and recordings are never erased. Your own account stays as it is, "
                "and so does every stun and kill.",
                "不会删除日志、告警和录音。您本人的账号保持不变，已遥晕或遥毙的终端也不会被复活。",
            )
        )
        self._upload = ui.upload(
            auto_upload=True,
            max_file_size=MAX_UPLOAD_BYTES,
            on_begin_upload=lambda: self._choose.props("loading"),
            on_upload=self._uploaded,
            on_rejected=self._too_large,
        ).classes("hidden")
        self._upload.on("failed", lambda: self._choose.props(remove="loading"), [])
        with ui.row().classes("w-full items-center no-wrap"):
            self._choose: ui.button = ui.button(t("Choose a file", "选择文件"), icon="folder_open")
            pick = f"() => getElement({self._upload.id}).$refs.qRef.pickFiles()"
            self._choose.props("outline no-wrap").on("click", js_handler=pick)
            self._chosen = widgets.hint(t("None chosen", "尚未选择")).classes("truncate")
        self._typed = _passphrase(t("Its passphrase", "备份口令"))
        self._button = ui.button(t("Check", "检查备份"), icon="fact_check", on_click=self._check)
        self._button.disable()

    def _uploaded(self, event: events.UploadEventArguments) -> None:
        self._file = event.file
        self._chosen.text = f"{event.file.name} ({event.file.size() / 1000:,.0f} kB)"
        self._choose.props(remove="loading")
        self._upload.reset()
        self._button.enable()

    def _too_large(self) -> None:
        most = MAX_UPLOAD_BYTES >> 20
        why = self._visit.t(
            f"Restore a file of more than {most} MiB with the command epdt restore.",
            f"超过 {most} MiB 的文件请使用 epdt restore 命令恢复。",
        )
        ui.notify(why, type="warning")

    async def _check(self) -> None:
        if self._file is None:
            return
        t, send = self._visit.t, partial(_send, self._visit, self._file, self._typed.value or "")
        self._button.props("loading")
        try:
            outcome = await send(preview=True)
        finally:
            self._button.props(remove="loading")

        async def restore() -> None:
            await send(preview=False)
            widgets.done(t("The backup has been restored.", "备份已恢复。"))

        made = self._visit.when(outcome["created"])
        with widgets.dialog(t(f"Restore the backup of {made}?", f"恢复 {made} 的备份？")) as dialog:
            with ui.grid(columns="auto 1fr").classes("gap-x-6 gap-y-2"):
                for title, text in _changes(self._visit, outcome):
                    widgets.hint(title)
                    ui.label(text).classes("max-h-24 overflow-auto")
            widgets.buttons(t, dialog, t("Restore", "恢复"), restore, danger=True)


async def _send(visit: Visit, file: FileUpload, passphrase: str, *, preview: bool) -> Json:
    typed = quote(passphrase, errors="replace")
    headers = {"Backup-Passphrase": typed, "Content-Length": str(file.size())}
    reply = await visit.api.request(
        "POST",
        "/restore",
        file.iterate(),
        headers=headers,
        patience=_RESTORE_SECONDS,
        preview=preview,
    )
    return reply.json()


def _changes(visit: Visit, outcome: Json) -> list[tuple[str, str]]:
    t = visit.t
    always = (
        (
            t("It holds", "备份内容"),
            t("{users} users, {groups} groups", "{users} 个用户，{groups} 个通话组"),
        ),
        (
            t("Users and groups", "用户和通话组"),
            t(
                "{added} added, {changed} changed, {removed} removed",
                "新增 {added}，修改 {changed}，删除 {removed}",
            ),
        ),
        (
            t("History added", "补入的历史"),
            t(
                "{records} log records, {alarms} alarms, {positions} positions",
                "日志 {records} 条，告警 {alarms} 条，位置 {positions} 条",
            ),
        ),
    )
    if_any = {
        "still_barred": t("Stay stunned or killed", "保持遥晕或遥毙"),
        "barred_again": t("Stunned or killed again", "将再次遥晕或遥毙"),
        "operators_added": t("Operators added", "新增操作员"),
        "operators_changed": t("Operators changed", "修改操作员"),
        "operators_removed": t("Operators removed", "删除操作员"),
        "operators_spared": t("Keep their present password", "保留当前密码"),
    }
    lines = [(title, text.format_map(outcome)) for title, text in always]
    for name, title in if_any.items():
        if value := outcome[name]:
            lines.append((title, ", ".join(value) if isinstance(value, list) else str(value)))
    return lines
