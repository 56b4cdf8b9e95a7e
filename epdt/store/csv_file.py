"""A CSV file to rows of text, whichever encoding and separator it was saved with."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from epdt.store.encoding import decode
from epdt.wire.errors import Malformed

_SEPARATORS = ",;\t|，"
_ROWS_SEARCHED = 100
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table|meta)", re.IGNORECASE)

IsHeading = Callable[[Sequence[str]], bool]


def read_csv(data: bytes, is_heading: IsHeading) -> Iterator[list[str]]:
    """Every row, empty ones too. The separator is the one that reveals a row of headings."""
    text = decode(data)
    if _MARKUP.match(text):
        raise Malformed("is a web page or XML, whatever its name; open it and save it as .xlsx")
    separators = _SEPARATORS
    if declared := _SEPARATOR_LINE.match(text):
        separators, text = declared[1], text[declared.end() :]
    for separator in separators:
        if heading := _heading(text, separator, is_heading):
            # A space after a separator is layout only if the headings have one too.
            spaced = all(cell.startswith(" ") for cell in heading[1:] if cell)
            return _rows(text, separator, spaced=spaced)
    return _rows(text, separators[0])


def _heading(text: str, separator: str, is_heading: IsHeading) -> list[str] | None:
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    with suppress(csv.Error):
        return next(filter(is_heading, islice(rows, _ROWS_SEARCHED)), None)
    return None


def _rows(text: str, separator: str, *, spaced: bool = False) -> Iterator[list[str]]:
    # Strict, or one stray quote would swallow the rows after it.
    rows = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=spaced, strict=True
    )
    done = 0
    try:
        for row in rows:
            yield row
            done += 1
    except csv.Error as error:
        why = str(error).encode("unicode_escape").decode()  # it quotes the separator
        raise Malformed(
            f"row {done + 1}: a quoted cell does not end properly, or is too long ({why})"
        ) from None
