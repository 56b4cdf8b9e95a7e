"""A CSV file to rows of text, whichever encoding and separator it was saved with."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from epdt.store.encoding import decode
from epdt.wire.errors import Malformed

MAX_BYTES = 32 << 20
_SEPARATORS = ",;\t|，"
_ROWS_SEARCHED = 100
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)

IsHeading = Callable[[Sequence[str]], bool]


def read_csv(path: Path, is_heading: IsHeading) -> Iterator[list[str]]:
    """Every row, empty ones too. The separator is the one that reveals a row of headings."""
    text = decode(_read(path))
    separators = _SEPARATORS
    if declared := _SEPARATOR_LINE.match(text):
        separators, text = declared[1], text[declared.end() :]
    for separator in separators:
        if heading := _heading(text, separator, is_heading):
            # A space after a separator is layout only if the headings have one too.
            spaced = all(cell.startswith(" ") for cell in heading[1:] if cell)
            return _rows(text, separator, spaced=spaced)
    return _rows(text, separators[0])


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Malformed(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise Malformed(f"is larger than {MAX_BYTES >> 20} MiB")
    return data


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
        raise Malformed(
            f"row {done + 1}: a quoted cell does not end properly, or is too long ({error})"
        ) from None
