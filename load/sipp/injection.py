"""SIPp's injection files: a line for each user, with semicolons between the fields."""

import re
from collections.abc import Iterable, Sequence

from epdt.wire.numbers import Number

# SIPp has no escapes here. It also reads 0x as hexadecimal, and aka_ as another parameter.
_CANNOT_CARRY = re.compile(r'[^!-~]|[;\[\]"\\]|^0x|aka_')
RULE = 'printable ASCII with no space, ; [ ] " \\ or aka_, and no 0x in front'


def can_carry(password: str) -> bool:
    return not _CANNOT_CARRY.search(password)


def credentials(user: Number, password: str) -> tuple[str, str]:
    """Fields 0 and 1 of every scenario."""
    return user, f"[authentication username={user} password={password}]"


def injection_file(lines: Iterable[Sequence[object]]) -> str:
    return "SEQUENTIAL\n" + "".join(";".join(map(str, fields)) + "\n" for fields in lines)
