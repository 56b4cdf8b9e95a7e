"""Tables as files for Excel, WPS and LibreOffice, in which no one's text is run as a formula."""

import codecs
import io
import re
from collections.abc import Iterable, Sequence
from unicodedata import east_asian_width

Cell = str | int | float | None

XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

# A formula, or digits that a spreadsheet would round or strip of their zeros. An apostrophe
# before either is doubled, so that `unguarded` can tell ours from the writer's.
_AT_RISK = re.compile(r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠﹦﹢﹣﹫]|\s*(?:0\d+|\d{12,})\s*\Z)")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')  # the reader may take any of three separators
_WIDTHS = (8, 60)
_ROWS_MEASURED = 200


def guarded(text: str) -> str:
    return f"'{text}" if _AT_RISK.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _AT_RISK.match(text) else text


def as_csv(rows: Iterable[Sequence[Cell]]) -> bytes:
    """Without the byte-order mark, Chinese Excel would read it as GBK."""
    lines = (",".join(map(_csv_cell, row)) + "\r\n" for row in rows)
    return codecs.BOM_UTF8 + b"".join(line.encode(errors="replace") for line in lines)


def _csv_cell(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    text = guarded(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def as_xlsx(rows: Iterable[Sequence[Cell]]) -> bytes:
    """Columns are formatted as text, so that what is typed into them later is kept as well."""
    import xlsxwriter  # only a process that exports pays for it

    file = io.BytesIO()
    book = xlsxwriter.Workbook(file, {"constant_memory": True, "nan_inf_to_errors": True})
    sheet = book.add_worksheet()
    heading = book.add_format({"num_format": "@", "bold": True})
    text = book.add_format({"num_format": "@"})
    figure = book.add_format({"num_format": "General"})
    widths: dict[int, int] = {}
    for at, row in enumerate(rows):
        for place, cell in enumerate(row):
            if at < _ROWS_MEASURED:
                widths[place] = max(widths.get(place, 0), _width(cell))
            if isinstance(cell, int | float):
                sheet.write_number(at, place, cell, figure)
            elif cell and cell.startswith("<r>"):  # XlsxWriter would take it for its own XML
                sheet.write_rich_string(at, place, "<", "r", _valid(cell[2:]), text)
            elif cell:
                sheet.write_string(at, place, _valid(cell), text if at else heading)
    for place, width in widths.items():
        sheet.set_column(place, place, width + 2, text)
    sheet.freeze_panes(1, 0)
    book.close()
    return file.getvalue()


def _valid(text: str) -> str:
    return text.encode(errors="replace").decode()


def _width(cell: Cell) -> int:
    least, most = _WIDTHS
    width = sum(2 if east_asian_width(each) in "WF" else 1 for each in str(cell or "")[:most])
    return min(max(width, least), most)
