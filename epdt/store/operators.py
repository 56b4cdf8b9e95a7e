"""The people who log in."""

import re
from dataclasses import dataclass, field
from enum import StrEnum

from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number

_NAME = re.compile(r"\w[\w.@-]{0,31}")


class Role(StrEnum):
    MONITOR = "monitor"  # listens and looks
    DISPATCHER = "dispatcher"  # also talks and gives orders
    ADMIN = "admin"  # also manages the system, and sees every group


@dataclass(frozen=True, slots=True)
class Operator:
    name: str
    role: Role
    password_hash: str = field(repr=False)
    dispatcher: Number | None = None  # its desk number, whose groups and permissions are its own


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None


def check_name(text: str) -> None:
    if not is_name(text):
        rule = "1 to 32 letters, digits or . _ @ -, and begins with a letter or a digit"
        raise Malformed(f"{shown(text)} cannot be an operator's name, which is {rule}")
