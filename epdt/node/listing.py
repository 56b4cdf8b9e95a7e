"""Long lists for the API, worked through in turns between which voice is relayed."""

import asyncio
import unicodedata
from collections.abc import Callable, Sequence
from typing import Annotated, TypeVar

from fastapi import Query, Response
from pydantic import BaseModel

from epdt.store.directory import Entry

T = TypeVar("T")

Offset = Annotated[int, Query(ge=0)]
Limit = Annotated[int | None, Query(ge=1)]
Sought = Annotated[
    str, Query(max_length=200, description="Part of a number or name, in any case or width")
]
Numbers = Annotated[list[str] | None, Query(max_length=200, description="Only these")]

_TESTS_PER_TURN = 1000
_VIEWS_PER_TURN = 50


def matcher(sought: str) -> Callable[[Entry], bool]:
    words = _plain(sought).strip()
    digits = "".join(words.split())
    return lambda entry: digits in entry.number or words in _plain(entry.name)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


async def sifted(items: list[T], tests: Sequence[Callable[[T], bool]]) -> list[T]:
    """Those that pass every test."""
    for test in tests:
        passed: list[T] = []
        for start in range(0, len(items), _TESTS_PER_TURN):
            passed += filter(test, items[start : start + _TESTS_PER_TURN])
            await asyncio.sleep(0)
        items = passed
    return items


async def page(
    items: list[T], offset: int, limit: int | None, view: Callable[[T], BaseModel]
) -> Response:
    shown = items[offset:][:limit]
    rows: list[str] = []
    for start in range(0, len(shown), _VIEWS_PER_TURN):
        rows += [view(item).model_dump_json() for item in shown[start : start + _VIEWS_PER_TURN]]
        await asyncio.sleep(0)
    total = {"X-Total-Count": str(len(items))}
    return Response(f"[{','.join(rows)}]", media_type="application/json", headers=total)
