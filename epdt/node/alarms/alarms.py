"""What is wrong at this node now."""

from enum import StrEnum


class AlarmKind(StrEnum):
    DATABASE = "database"
    RECORDING = "recording"


class Alarms:
    def set(self, kind: AlarmKind, subject: str = "", **detail: object) -> None:
        """Raise it, unless it stands already."""

    def clear(self, kind: AlarmKind, subject: str = "") -> None:
        """If it stands."""
