"""A burst's row in the index, built up chunk by chunk, by the writer or from a file."""

import secrets
from collections.abc import Sequence

from epdt.media.burst_file import Label
from epdt.store.bursts import Burst, Cursor

ID_PATTERN = r"^[0-9a-f]{20}$"

_TIME_DIGITS = 12
_COLUMNS = frozenset(Burst._fields)


def new_id(ms: int) -> str:
    """Ids sort as the bursts' beginnings do."""
    return f"{ms:0{_TIME_DIGITS}x}{secrets.token_hex(4)}"


def cursor_at(key: str) -> Cursor:
    return Cursor(int(key[:_TIME_DIGITS], 16) / 1000, key)


class Entry:
    __slots__ = ("_file", "_last_ms", "_offsets", "_packets", "label")

    def __init__(self, label: Label, file: str) -> None:
        self.label = label
        self._file = file
        self._offsets: list[int] = []
        self._packets = self._last_ms = 0

    def add(self, offset: int, times: Sequence[int]) -> None:
        self._offsets.append(offset)
        self._packets += len(times)
        self._last_ms = max(self._last_ms, max(times, default=0))

    def row(self) -> Burst:
        label = self.label
        detail = {name: value for name, value in label._asdict().items() if name not in _COLUMNS}
        detail |= {"packets": self._packets, "chunks": self._offsets}
        seconds = (self._last_ms + label.ptime) / 1000
        ends = (label.talker, label.target)
        return Burst(label.id, label.call, label.began, seconds, *ends, self._file, detail)


def label_of(burst: Burst) -> Label:
    fields = {**burst.detail, **burst._asdict()}
    return Label._make(fields[name] for name in Label._fields)
