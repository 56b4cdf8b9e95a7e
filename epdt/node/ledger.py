"""What a node notes for its successor: itself after a restart, or its standby."""

from collections.abc import Mapping
from typing import Protocol


class Ledger(Protocol):
    """Notes by key. No method waits, raises or needs the database.

    A key is at most 64 letters, digits and dots. A value is opaque, and holds no secret in the
    clear. Of the changes to one key, the last one counts.
    """

    def recover(self) -> Mapping[str, bytes]:
        """What the predecessor left. Asked once, at the start. Each stays until it is dropped."""

    def put(self, key: str, value: bytes) -> None: ...

    def drop(self, key: str) -> None:
        """It is no fault if the key is not there."""


class MemoryLedger:
    """For a node whose successor, if it has one, is in the same process."""

    def __init__(self) -> None:
        self.notes: dict[str, bytes] = {}

    def recover(self) -> Mapping[str, bytes]:
        return dict(self.notes)

    def put(self, key: str, value: bytes) -> None:
        self.notes[key] = value

    def drop(self, key: str) -> None:
        self.notes.pop(key, None)


def as_note(*lines: str) -> bytes:
    """For what was read from SIP headers, which may hold any bytes but a line feed."""
    return "\n".join(lines).encode("utf-8", "surrogatepass")


def lines_of(note: bytes) -> list[str]:
    return note.decode("utf-8", "surrogatepass").split("\n")
