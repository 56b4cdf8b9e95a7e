"""A roster's columns, and the headings by which people know them."""

import re
import unicodedata
from collections.abc import Sequence
from enum import StrEnum

from epdt.wire.errors import Malformed, shown


class Column(StrEnum):
    NUMBER = "number"
    NAME = "name"
    KIND = "kind"
    PASSWORD = "password"
    GROUPS = "groups"
    PRIORITY = "priority"
    KEY = "key"
    IMSI = "imsi"
    HOME = "home"
    TWIN = "twin"
    PERMISSIONS = "permissions"
    PHONE = "phone"
    AUTH = "auth"  # an export has it in place of the secrets; its values are not read
    SITES = "sites"
    BARRED = "barred"


SECRETS = (Column.PASSWORD, Column.KEY)


class Figure(str):
    """A workbook's cell that is not text, so it may not be just as it was typed."""

    __slots__ = ()


class Unusable(str):
    """A workbook's cell whose value is lost. That matters only in a column that is read."""

    why: str
    value: str

    def __new__(cls, why: str, value: str = "") -> "Unusable":
        cell = super().__new__(cls, "?")
        cell.why, cell.value = why, value
        return cell


_OTHER_HEADINGS = {
    Column.NUMBER: "号码 用户号码 终端号码",
    Column.NAME: "姓名 名称 名字 用户名称",
    Column.KIND: "type 类型 类别 用户类型",
    Column.PASSWORD: "密码 口令",
    Column.GROUPS: "group 通话组 群组 所属组 所属通话组",
    Column.PRIORITY: "优先级",
    Column.KEY: "密钥 鉴权密钥",
    Column.IMSI: "imsi号",
    Column.HOME: "归属",
    Column.TWIN: "双模号码 双模",
    Column.PERMISSIONS: "permission 权限",
    Column.PHONE: "软电话",
    Column.AUTH: "鉴权方式",
    Column.SITES: "site 基站 限定基站",
    Column.BARRED: "呼叫限制",
}
_COLUMNS = {
    heading: column
    for column, others in _OTHER_HEADINGS.items()
    for heading in (column.value, *others.split())
}
_NOTES = {"note", "notes", "comment", "comments", "remark", "remarks", "备注", "说明", "序号"}
# Forms mark a heading with a star or a hint in brackets, and exporters with a hash or quotes.
_DECORATION = re.compile(r"\([^()]*\)|[\s*#:_\"\u200b-]")
# Not `#N/A`, `#REF!` or `####`, which a spreadsheet writes where a number should have been.
_COMMENT = re.compile(r"\s*#(?![A-Z][A-Z/0]*[!?]?\s*$|#+\s*$)")


def folded(text: str) -> str:
    """A heading or keyword without its case, width, spacing and decoration."""
    return _DECORATION.sub("", unicodedata.normalize("NFKC", text).casefold())


def is_heading(row: Sequence[str]) -> bool:
    """Two known headings, since a title may well be one of them."""
    return sum(folded(cell) in _COLUMNS for cell in row) >= 2


def heads_a_roster(row: Sequence[str]) -> bool:
    return {Column.NUMBER, Column.KIND} <= {_COLUMNS.get(folded(cell)) for cell in row}


def chinese_heading(column: Column) -> str:
    return next(word for word in _OTHER_HEADINGS[column].split() if not word.isascii()).upper()


def letter(place: int) -> str:
    """A column's name in a spreadsheet: A for place 0."""
    higher, last = divmod(place, 26)
    return (letter(higher - 1) if higher else "") + chr(ord("A") + last)


class Heading:
    """Where each column stands."""

    def __init__(self, row: Sequence[str]) -> None:
        self.row = row
        self._places: dict[Column, int] = {}
        self._headed: set[int] = set()
        for place, cell in enumerate(row):
            if cell.strip():
                self._add(place, cell)
        for column in (Column.NUMBER, Column.KIND):
            if column not in self._places:
                raise Malformed(f"column {column}: is missing from the headings")

    @property
    def columns(self) -> frozenset[Column]:
        return frozenset(self._places)

    def _add(self, place: int, cell: str) -> None:
        self._headed.add(place)
        heading = folded(cell)
        if heading in _NOTES or cell.strip() == "#":
            return
        column = _COLUMNS.get(heading)
        if column is None:
            raise Malformed(
                f"column {letter(place)}: heading {shown(cell)} is none of "
                f"{', '.join(Column)}, note"
            )
        if column in self._places:
            raise Malformed(f"column {letter(place)}: heading {shown(cell)} repeats {column}")
        self._places[column] = place

    def is_comment(self, row: Sequence[str]) -> bool:
        """In any first column but the number's, a hash may begin a real value."""
        return self._places[Column.NUMBER] == 0 and _COMMENT.match(row[0]) is not None

    def cells(self, row: Sequence[str]) -> dict[Column, str]:
        """The row's cells that hold something."""
        for place, cell in enumerate(row):
            if place not in self._headed and cell.strip():
                raise Malformed(
                    f"column {letter(place)}: has a value but no heading; "
                    "add one, or quote the cell that holds a separator"
                )
        cells = {
            column: row[place]
            for column, place in self._places.items()
            if place < len(row) and row[place].strip()
        }
        for column, cell in cells.items():
            if isinstance(cell, Unusable):
                value = f"{shown(cell.value)} " if cell.value and column not in SECRETS else ""
                raise Malformed(f"column {column}: {value}{cell.why}")
        return cells
