"""The API's replies as lines for a person."""

import json
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from epdt.wire.causes import Cause
from epdt_cli.output import plain

Fields = Mapping[str, Any]


def cause_named(cause: int) -> str:
    with suppress(ValueError):
        return str(Cause(cause))
    return str(cause)


def table(rows: Sequence[Fields], columns: Sequence[str], empty: str) -> Iterator[str]:
    """Never wrapped or cut, so that each row stays one line for grep."""
    if not rows:
        yield empty
        return
    cells = [columns, *([plain(_cell(name, row[name])) for name in columns] for row in rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell + " " * (size - _width(cell)) for cell, size in zip(row, widths, strict=True)
        )
        yield "  ".join(padded).rstrip()


def listing(fields: Fields) -> Iterator[str]:
    return (f"{name}: {_cell(name, value)}" for name, value in fields.items())


def happening(fields: Fields, kind: str) -> str:
    """A record or an event. `kind` names the field that says what it is."""
    head = [fields.get("time"), fields[kind]]
    rest = {name: value for name, value in fields.items() if name not in ("time", kind)}
    return " ".join(filter(None, [*head, _pairs(rest)]))


def _pairs(fields: Fields) -> str:
    return " ".join(
        f"{name}={_quoted(cause_named(value) if name == 'cause' else value)}"
        for name, value in fields.items()
        if value is not None
    )


def _quoted(value: object) -> str:
    """Text is quoted unless it is one word, so that it cannot pass for further fields."""
    if isinstance(value, str) and value.replace("-", "").isalnum():
        return value
    return json.dumps(value, ensure_ascii=False)


def _cell(name: str, value: object) -> str:
    match value:
        case None | []:
            return "-"
        case bool():
            return "yes" if value else "no"
        case int() if name == "cause":
            return cause_named(value)
        case list():
            return " ".join(map(str, value))
        case dict():
            return _pairs(value)
    return str(value)


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text)
