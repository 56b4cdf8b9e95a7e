"""Printing other people's text."""

import json
import unicodedata
from typing import Annotated

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def plain(text: str) -> str:
    """JSON's escapes in place of whatever a terminal would obey or hide."""
    if text.isprintable():
        return text
    return "".join(char if _is_harmless(char) else json.dumps(char)[1:-1] for char in text)


def print_json(value: object, indent: int | None = 2) -> None:
    text = json.dumps(value, ensure_ascii=False, indent=indent)
    # As bytes, since JSON is UTF-8 whatever the locale.
    typer.echo("\n".join(map(plain, text.split("\n"))).encode())


def _is_harmless(char: str) -> bool:
    return char.isprintable() or unicodedata.category(char) == "Zs"
