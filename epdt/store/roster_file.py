"""A roster's bytes to its rows. The content says whether it is a workbook, never the name."""

from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from epdt.store.csv_file import read_csv
from epdt.store.roster_columns import heads_a_roster, is_heading
from epdt.store.workbook.cells import Workbook, is_workbook
from epdt.wire.errors import Malformed, shown

MAX_BYTES = 32 << 20
_ROWS_SEARCHED = 100

Row = Sequence[str]


def read_file(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Malformed(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise Malformed(f"is larger than {MAX_BYTES >> 20} MiB")
    return data


def read_rows(data: bytes, sheet: str | None = None) -> tuple[str | None, Iterable[Row]]:
    """The name of the sheet that is used, if the file has sheets, and its rows."""
    if not is_workbook(data):
        return None, read_csv(data, is_heading)
    book = Workbook(data)
    if sheet is not None:
        if sheet not in book.sheets:
            raise Malformed(f"has no sheet {shown(sheet)}, only {_listed(book.sheets)}")
        return sheet, book.rows(sheet)
    if len(book.visible) == 1:
        return book.visible[0], book.rows(book.visible[0])
    rosters = {name: rows for name in book.visible if _holds_a_roster(rows := book.rows(name))}
    if len(rosters) > 1:
        raise Malformed(
            f"has a roster on each of the sheets {_listed(rosters)}; name the one to use"
        )
    if not rosters:
        sheets = _listed(book.visible)
        raise Malformed(f"none of the sheets {sheets} has rows under the headings number and kind")
    return rosters.popitem()


def _holds_a_roster(rows: Iterable[Row]) -> bool:
    filled = (row for row in rows if "".join(row).strip())
    return any(map(heads_a_roster, islice(filled, _ROWS_SEARCHED))) and any(filled)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(shown, names))
