"""What an import would change, or has changed, or why it is refused."""

import re

from nicegui import ui

from dispatch_console import widgets
from dispatch_console.api import ApiError, Json
from dispatch_console.language import Language, Words

_CHANGES = {
    "added": (("Added", "新增"), "positive"),
    "changed": (("Changed", "修改"), "primary"),
    "removed": (("Removed", "删除"), "negative"),
}
_FIELDS: dict[str, Words] = {
    "number": ("Number", "号码"),
    "name": ("Name", "名称"),
    "kind": ("Kind", "类型"),
    "password": ("Password", "密码"),
    "groups": ("Groups", "通话组"),
    "priority": ("Priority", "优先级"),
    "key": ("Key", "密钥"),
    "imsi": ("IMSI", "IMSI"),
    "home": ("Home", "归属"),
    "twin": ("Twin", "双模号码"),
    "permissions": ("Permissions", "权限"),
    "phone": ("Softphone", "软电话"),
    "auth": ("Authentication", "鉴权方式"),
    "dynamic": ("Dynamic", "动态组"),
    "dynamic_groups": ("Dynamic groups", "动态组"),
}
_WARNINGS = {
    "no_secret": "没有密码或密钥，无法登记",
    "numeric_password": "密码单元格不是文本格式，开头的 0 可能已丢失",
    "desk_kept": "不在文件中，但作为操作员的调度号码保留",
}
_PLACE = re.compile(r"(?:sheet .*?: )?row (\d+)(?:, column (\w+))?")


def refusal(t: Language, error: ApiError) -> None:
    where = ""
    if place := _PLACE.match(str(error)):
        column = _FIELDS.get(place[2], (place[2], place[2]))[1]
        where = f"请检查第 {place[1]} 行" + (f"的“{column}”列。" if column else "。")
    with ui.column().classes("gap-1 text-red-400").props("role=alert"):
        refused = t("Refused. Nothing has changed.", f"文件未通过检查，未做任何更改。{where}")
        ui.label(refused).classes("font-medium")
        ui.label(str(error)).classes("break-words")


def show_report(t: Language, report: Json) -> None:
    counts = {change: report[change]["count"] for change in _CHANGES}
    with ui.row().classes("items-center gap-2"):
        if report["applied"]:
            ui.label(t("Imported.", "导入完成。")).classes("text-green-400 font-medium")
        elif not any(counts.values()):
            ui.label(t("The directory already matches.", "与现有数据一致，无需导入。"))
        else:
            ui.label(t("Preview.", "预览。")).classes("font-medium")
        for change, (words, colour) in _CHANGES.items():
            badge = ui.badge(
                f"{t(*words)} {counts[change]}", color=colour if counts[change] else "grey-8"
            )
            badge.classes("text-sm")
        rows, sheet = report["rows"], report["sheet"]
        source = t(f" of sheet {sheet}", f"（工作表 {sheet}）") if sheet else ""
        widgets.hint(t(f"Rows{source}: {rows}", f"共 {rows} 行{source}"))
    for warning in report["warnings"]:
        _warning(t, warning)
    if any(counts.values()):
        _changes(t, report)


def _warning(t: Language, warning: Json) -> None:
    numbers, count = t(", ", "、").join(warning["numbers"]), warning["count"]
    if count > len(warning["numbers"]):
        numbers += t(f" and {count - len(warning['numbers'])} more", f" 等 {count} 个")
    chinese = _WARNINGS.get(warning["kind"], warning["text"])
    with ui.row().classes("no-wrap gap-2 text-amber-400"):
        ui.icon("warning", size="xs")
        ui.label(t(f"{numbers}: {warning['text']}", f"{numbers}：{chinese}"))


def _changes(t: Language, report: Json) -> None:
    columns = {"change": t("Change", "变更")}
    columns |= {field: t(*_FIELDS[field]) for field in ("number", "name", "kind")}
    table = widgets.table(t, columns | {"fields": t("What changes", "变更内容")}, key="number")
    table.props("wrap-cells").classes("max-h-80")
    table.rows = [
        {
            "change": t(*_CHANGES[change][0]),
            "number": row["number"],
            "name": row["name"],
            "kind": t.term(row["kind"]),
            "fields": t("; ", "；").join(_difference(t, each) for each in row["fields"]),
        }
        for change in ("removed", "changed", "added")  # the gravest first
        for row in report[change]["rows"]
    ]
    if more := sum(report[change]["count"] for change in _CHANGES) - len(table.rows):
        widgets.hint(t(f"And {more} more, not listed.", f"另有 {more} 项未列出。"))


def _difference(t: Language, difference: Json) -> str:
    field, values = difference["field"], (difference["old"], difference["new"])
    name = t(*_FIELDS.get(field, (field, field)))
    if values == (None, None):
        return name
    old, new = (t.term(v) if field in ("kind", "priority", "home") else v or "–" for v in values)
    return f"{name}{t(': ', '：')}{old} → {new}"
