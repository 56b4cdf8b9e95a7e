"""The table of trains' radios: a row for each cab radio, read as a roster is."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from epdt.store import roster_cells
from epdt.store.csv_file import read_csv
from epdt.store.roster_columns import Unusable, folded, letter
from epdt.store.roster_file import read_file
from epdt.store.workbook.cells import Workbook, is_workbook
from epdt.wire.errors import Malformed, SetupError, shown
from epdt.wire.numbers import Number
from gateways.lis.wire.messages import MAX_SET, MAX_SSI

MAX_ROWS = 20_000

_HEADINGS = {
    "line": "line lineid 线路 线路id 线路号",
    "set": "set setnumber 车组号 车组",
    "radio": "radio number 车载台 车载台号码 号码",
    "group": "group 通话组 组号",
    "ssi": "ssi issi",
    "note": "note notes comment comments remark remarks description name 备注 说明 序号 名称",
}
_COLUMNS = {word: column for column, words in _HEADINGS.items() for word in words.split()}
_WHOLE = re.compile(r"""(?:="|')?([0-9]{1,10}|[0-9]{1,3}(?:[,.' ’][0-9]{3})+)(?:[.,]00?)?"?""")
_ROWS_SEARCHED = 100

T = TypeVar("T")
Row = Sequence[str]


class Cab(NamedTuple):
    line: int
    set_number: int
    radio: Number
    group: Number | None  # the set's own
    ssi: int  # the radio's, on the line


def read_table(path: Path, lines: Collection[int]) -> list[Cab]:
    """Raises SetupError for the file's first fault."""
    try:
        return parse_table(read_file(path), lines)
    except Malformed as error:
        name = str(path) if str(path).isprintable() else repr(str(path))
        raise SetupError(f"{name}: {error}") from None


def parse_table(data: bytes, lines: Collection[int]) -> list[Cab]:
    rows = ((at, row) for at, row in enumerate(_rows(data), start=1) if "".join(row).strip())
    heading, columns = _find_heading(rows)
    cabs: list[Cab] = []
    claims: dict[object, tuple[object, int]] = {}
    for at, row in rows:
        if row == heading or re.match(r"\s*#(?![A-Z#]{2}|N/A)", row[0]):
            continue
        try:
            if len(cabs) == MAX_ROWS:
                raise Malformed(f"is beyond the table's limit of {MAX_ROWS:,} radios")
            cabs.append(cab := _cab(_cells(columns, row), lines))
            _check_claims(cab, at, claims)
        except Malformed as error:
            raise Malformed(f"row {at}, {error}") from None
    if not cabs:
        raise Malformed("has no rows below its headings")
    return cabs


def _rows(data: bytes) -> Iterable[Row]:
    if not is_workbook(data):
        return read_csv(data, _is_heading)
    book = Workbook(data)
    sheets = {name: book.rows(name) for name in book.visible}
    tables = [n for n, rows in sheets.items() if any(map(_is_heading, rows[:_ROWS_SEARCHED]))]
    if len(tables) > 1:
        names = ", ".join(map(shown, tables))
        raise Malformed(f"has a table on each of the sheets {names}; put all lines on one")
    return sheets[tables[0]] if tables else []


def _is_heading(row: Row) -> bool:
    return {"set", "radio"} <= {_COLUMNS.get(folded(cell)) for cell in row}


def _find_heading(rows: Iterator[tuple[int, Row]]) -> tuple[Row, dict[int, str]]:
    """Skip titles, but never what may be a train's row."""
    for at, row in islice(rows, _ROWS_SEARCHED):
        if _is_heading(row):
            return row, _columns(row, at)
        if sum(cell.strip().isdecimal() for cell in row) > 1:
            raise Malformed(f"row {at}: has no headings above it; set and radio are required")
    raise Malformed("has no row of headings; set and radio are required")


def _columns(row: Row, at: int) -> dict[int, str]:
    columns: dict[int, str] = {}
    for place, cell in enumerate(row):
        if cell.strip():
            column = "note" if cell.strip() == "#" else _COLUMNS.get(folded(cell))
            where = f"row {at}, column {letter(place)}: heading {shown(cell)}"
            if column is None:
                raise Malformed(f"{where} is none of {', '.join(_HEADINGS)}")
            if column != "note" and column in columns.values():
                raise Malformed(f"{where} repeats {column}")
            columns[place] = column
    return columns


def _cells(columns: dict[int, str], row: Row) -> dict[str, str]:
    filled = {place: cell for place, cell in enumerate(row) if cell.strip()}
    if stray := filled.keys() - columns.keys():
        raise Malformed(f"column {letter(min(stray))}: has a value but no heading")
    return {columns[place]: cell for place, cell in filled.items()}


def _cab(cells: dict[str, str], lines: Collection[int]) -> Cab:
    def value(column: str, read: Callable[[str], T]) -> T:
        try:
            if column not in cells:
                raise Malformed("is empty" + ", and there are several lines" * (column == "line"))
            if isinstance(cell := cells[column], Unusable):
                raise Malformed(cell.why)
            return read(cell)
        except Malformed as error:
            raise Malformed(f"column {column}: {error}") from None

    alone = len(lines) == 1 and "line" not in cells
    line = min(lines) if alone else value("line", lambda text: _whole(text, 0, 255))
    if line not in lines:
        raise Malformed(f"column line: the settings have no line {line}")
    set_number = value("set", lambda text: _whole(text, 1, MAX_SET))
    radio = value("radio", lambda text: _number(text, group=False))
    group = value("group", lambda text: _number(text, group=True)) if "group" in cells else None
    ssi = value("ssi", lambda text: _whole(text, 1, MAX_SSI)) if "ssi" in cells else radio.air_id
    return Cab(line, set_number, radio, group, ssi)


def _whole(text: str, least: int, most: int) -> int:
    found = _WHOLE.fullmatch(unicodedata.normalize("NFKC", text).replace("\u200b", "").strip())
    if not found or not least <= (value := int(re.sub(r"\D", "", found[1]))) <= most:
        raise Malformed(f"{shown(text)} is not a whole number from {least} to {most}")
    return value


def _number(text: str, *, group: bool) -> Number:
    if (number := roster_cells.number(text)).is_group != group:
        raise Malformed(f"{shown(number)} is not a {'group' if group else 'user'}'s number")
    return number


def _check_claims(cab: Cab, at: int, claims: dict[object, tuple[object, int]]) -> None:
    """Whatever two sets shared, a call to one would reach both."""
    train = (cab.line, cab.set_number)
    wanted: list[tuple[str, object, object, str]] = [
        ("radio", cab.radio, at, f"{cab.radio} repeats"),
        ("ssi", (cab.line, cab.ssi), at, f"{cab.ssi} repeats"),
    ]
    if cab.group:
        wanted.append(("group", cab.group, train, f"{cab.group} is another set's, in"))
        wanted.append(("group", train, cab.group, f"set {cab.set_number} has another group in"))
    for column, thing, owner, why in wanted:
        first, row = claims.setdefault((column, thing), (owner, at))
        if first != owner:
            raise Malformed(f"column {column}: {why} row {row}")
