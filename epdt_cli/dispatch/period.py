"""The options that bound a query in time."""

from datetime import datetime
from typing import Annotated

import typer

from epdt.wire.errors import Malformed, shown

Time = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="As 2026-01-31T08:00. Local, unless it names a zone."),
]


def period(since: str | None, until: str | None) -> dict[str, str]:
    times = {"since": since, "until": until}
    return {name: _zoned(name, text) for name, text in times.items() if text is not None}


def _zoned(option: str, text: str) -> str:
    try:
        return datetime.fromisoformat(text).astimezone().isoformat()
    except (ValueError, OverflowError):
        raise Malformed(f"--{option} {shown(text)} is not a time like 2026-01-31T08:00") from None
