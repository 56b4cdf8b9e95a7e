"""A workbook's sheets as rows of text, like those of a CSV file."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from epdt.store.roster_columns import Figure, Unusable
from epdt.store.workbook import xls, xlsx
from epdt.store.workbook.survey import ENCRYPTED, damaged
from epdt.wire.errors import Malformed

_EXACT_BELOW = 10**15  # a spreadsheet keeps 15 digits
_RETYPE = "format the column as text and type it again"


def is_workbook(data: bytes) -> bool:
    return data.startswith((xlsx.MARK, xls.MARK))


class Workbook:
    def __init__(self, data: bytes) -> None:
        surveys = xlsx.survey_xlsx(data) if data.startswith(xlsx.MARK) else xls.survey_xls(data)
        with _explained():
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        listed = self._book.sheets_metadata
        if len(listed) != len(surveys):
            raise damaged("its list of sheets is wrong")
        self._surveys = {sheet.name: survey for sheet, survey in zip(listed, surveys, strict=True)}
        tables = [sheet for sheet in listed if sheet.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [sheet.name for sheet in tables]
        self.visible = [sheet.name for sheet in tables if sheet.visible == SheetVisibleEnum.Visible]

    def rows(self, name: str) -> list[list[str]]:
        """From A1 on, so that rows and columns keep their numbers."""
        with _explained():
            sheet = self._book.get_sheet_by_name(name)
            rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
            merged = sheet.merged_cell_ranges or []
        for (row, column), why in self._surveys[name].faults.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = Unusable(why)
        # A cell that is merged down several rows speaks for each of them.
        for (top, column), (bottom, _) in merged:
            if top < len(rows) and column < len(rows[top]):
                for below in rows[top + 1 : bottom + 1]:
                    if column < len(below) and any(below):
                        below[column] = rows[top][column]
        return rows


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.replace("\ufeff", "")
    if isinstance(value, bool):
        return Figure(str(value).upper())
    if not isinstance(value, int | float):
        return Unusable(f"was turned into a date or time by a spreadsheet; {_RETYPE}", str(value))
    if not abs(value) < _EXACT_BELOW:
        return Unusable(f"was rounded by a spreadsheet; {_RETYPE}", f"{value:.14E}")
    return Figure(f"{value:.15g}")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise Malformed(ENCRYPTED) from None
    except (CalamineError, OSError, OverflowError, ValueError) as error:
        raise damaged(error) from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # Rust's, which cannot be imported
            raise
        raise damaged(error) from None
