"""The errors that bad input raises."""


class Malformed(ValueError):
    """Input that breaks its format. The message names the cause."""


class SetupError(Exception):
    """A fault that stops start-up. The message is one line and names what to change."""


def shown(value: str | bytes, limit: int = 60) -> str:
    """Quote a peer's value for an error message: escaped, and cut to a sane length."""
    return repr(value[:limit]) + ("..." if len(value) > limit else "")


def integer(text: str, what: str, maximum: int) -> int:
    """Read a decimal field, refusing the signs, spaces and scripts that `int` would take."""
    if text.isascii() and text.isdigit() and len(text) <= 20 and int(text) <= maximum:
        return int(text)
    raise Malformed(f"{what} {shown(text)} is not a number from 0 to {maximum}")
