"""How several routes describe their times and their files."""

from typing import Annotated, Any

from fastapi import Query, Response
from pydantic import AwareDatetime

Time = Annotated[AwareDatetime | None, Query(description="With its zone: 2026-01-31T08:00:00Z")]

_ANY_FILE = "application/octet-stream"


def files(*media_types: str) -> dict[str, Any]:
    return {each: {"schema": {"type": "string", "format": "binary"}} for each in media_types}


def gives_file(*media_types: str) -> dict[str, Any]:
    """Keywords for a route."""
    content = files(*media_types or [_ANY_FILE])
    return {"response_class": Response, "responses": {200: {"content": content}}}


def takes_file() -> dict[str, Any]:
    return {"openapi_extra": {"requestBody": {"content": files(_ANY_FILE)}}}
