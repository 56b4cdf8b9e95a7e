"""What a node tells of its work: live events, and records that are also kept."""

import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from epdt.store.history import Fix, Record, RecordKind


class Event(NamedTuple):
    fields: Mapping[str, object]  # JSON values, with `event` and `time` among them
    own: bool = True  # no other node tells of it too


Listener = Callable[[Event], None]


class Journal:
    def __init__(self, keep: Callable[[Record | Fix], object] = lambda item: None) -> None:
        self.keep = keep
        self.listeners: list[Listener] = []
        self.on_record: list[Callable[[Record], object]] = []
        self.on_relayed_call: Callable[[Record], None] | None = None  # its home is elsewhere
        self.closed = False

    def announce(self, event: str, *, own: bool = True, **fields: object) -> None:
        if self.listeners:
            self.pass_on(Event({"event": event, "time": iso(time.time()), **fields}, own))

    def pass_on(self, event: Event) -> None:
        for listener in list(self.listeners):
            listener(event)

    def close(self) -> None:
        """Ends the streams, which would hold up the HTTP server's stop."""
        self.closed = True
        self.announce("stopping", own=False)

    def record(
        self, kind: RecordKind, source: str | None, target: str | None, **detail: object
    ) -> None:
        self.keep(record := Record(time.time(), kind, source, target, detail))
        for watcher in self.on_record:
            watcher(record)
        if self.listeners:
            fields = {"time": iso(time.time()), "source": source, "target": target, **detail}
            self.pass_on(Event({"event": kind.value, **fields}))


def iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
