"""Entries back to the rows of a roster, which reads as the same entries less their secrets."""

from collections.abc import Iterable, Sequence
from enum import StrEnum

from epdt.store import roster_cells as words
from epdt.store.directory import Entry, Group
from epdt.store.roster import authentication
from epdt.store.roster_columns import Column, chinese_heading
from epdt.store.sheets import as_csv, as_xlsx, guarded

_CHINESE_AUTH = {"digest": "密码", "two-way": "密钥", "none": "无"}
_EXAMPLES = (
    ("# 36179900", "Rescue", "group", "", "", ""),
    ("# 36170200", "Team 1", "terminal", "change-me", "36179900", "normal"),
    ("# 36120200", "Handset 1", "radio", "", "36179900", "high"),
    ("# Rows that begin with # are examples, and are not imported",),
)
_CHINESE_EXAMPLES = (
    ("# 36179900", "全省应急", "通话组", "", "", ""),
    ("# 36170200", "一中队", "终端", "change-me", "36179900", "普通"),
    ("# 36120200", "一号手台", "电台", "", "36179900", "高"),
    ("# 以 # 开头的行是示例，不会导入",),
)


class Format(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"


def export(entries: Iterable[Entry], form: Format, *, chinese: bool = False) -> bytes:
    """Groups that regrouping made are left out, as loading would make them permanent."""
    columns = [column for column in Column if column is not Column.KEY]
    rows = []
    for entry in entries:
        if isinstance(entry, Group) and entry.dynamic:
            continue
        cells = cells_of(entry, chinese=chinese)
        # In a workbook text is safe as it is, but the reader drops an apostrophe that guards it.
        if form is Format.XLSX and entry.name.startswith("'"):
            cells[Column.NAME] = guarded(entry.name)
        rows.append([cells.get(column, "") for column in columns])
    return _file(columns, rows, form, chinese)


def template(form: Format, *, chinese: bool = False) -> bytes:
    columns = [column for column in Column if column is not Column.AUTH]
    return _file(columns, map(list, _CHINESE_EXAMPLES if chinese else _EXAMPLES), form, chinese)


def _file(
    columns: Sequence[Column], rows: Iterable[list[str]], form: Format, chinese: bool
) -> bytes:
    headings = [chinese_heading(column) if chinese else column.value for column in columns]
    return (as_csv if form is Format.CSV else as_xlsx)([headings, *rows])


def cells_of(entry: Entry, *, chinese: bool = False) -> dict[Column, str]:
    """Never a password or a key."""

    def word(english: str) -> str:
        return words.in_chinese(english) if chinese else str(english)

    cells = {Column.NUMBER: str(entry.number), Column.NAME: entry.name}
    cells[Column.SITES] = " ".join(sorted(entry.sites))
    if isinstance(entry, Group):
        return cells | {Column.KIND: word("group"), Column.HOME: word(entry.home)}
    groups = (f"~{group}" if group in entry.not_standby else group for group in entry.groups)
    permissions = [
        *map(word, sorted(entry.granted)),
        *(f"~{word(p)}" for p in sorted(entry.denied)),
    ]
    auth = authentication(entry)
    return cells | {
        Column.KIND: word(entry.kind),
        Column.GROUPS: " ".join(groups),
        Column.PRIORITY: word(entry.priority.name.lower()),
        Column.IMSI: entry.imsi or "",
        Column.TWIN: str(entry.twin or ""),
        Column.PERMISSIONS: " ".join(permissions),
        Column.PHONE: " ".join(sorted(entry.phone)),
        Column.BARRED: " ".join(map(word, sorted(entry.barred))),
        Column.AUTH: _CHINESE_AUTH[auth] if chinese else auth,
    }
