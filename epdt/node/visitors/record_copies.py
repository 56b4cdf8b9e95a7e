"""Sends a copy of each record that names a visitor to that visitor's home."""

import json
from collections.abc import Callable
from functools import partial
from typing import Annotated

from pydantic import Field, JsonValue, TypeAdapter, ValidationError

from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.visitors.homeward import Homeward
from epdt.node.visitors.profile import VisitingUser
from epdt.store.history import Record, RecordKind
from epdt.wire import json_text
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.sip import Request

RECORD_TYPE = "application/x-epdt-record"

_Time = Annotated[float, Field(ge=0, le=2**33)]
_COPY = TypeAdapter(tuple[_Time, RecordKind, str, str, dict[str, JsonValue]])


def copy_in(request: Request) -> Record:
    try:
        fields = json_text.read(request.body, "a record")
        time, kind, source, target, detail = _COPY.validate_python(fields)
    except ValidationError:
        raise Malformed("the body is not a record") from None
    if kind is RecordKind.ACTION:
        raise Malformed("only a call or a message is copied")
    return Record(time, kind, Number.routed(source), Number.routed(target), detail)


class RecordCopies:
    def __init__(self, kit: Kit, way_home: Callable[[Number], Link | None]) -> None:
        self._kit = kit
        full = partial(kit.metrics.dropped, "too_many_record_copies")
        self._homeward = Homeward(RECORD_TYPE, way_home, full)
        kit.journal.on_record.append(self.take)

    def take(self, record: Record) -> None:
        """One copy for each home. A visitor who only listened is not named."""
        if record.kind is RecordKind.ACTION or not self._kit.directory.numbering.areas:
            return
        if record.detail.get("purpose") == "monitor":  # which is hidden from the user's side
            return
        talkers = record.detail.get("talkers")
        named = (*(talkers if isinstance(talkers, list) else ()), record.target, record.source)
        users = (self._kit.directory.subscribers.get(number or "") for number in named)
        by_home = {it.number.area: it.number for it in users if isinstance(it, VisitingUser)}
        for number in by_home.values():
            self._homeward.send(
                number, json.dumps(record, ensure_ascii=False).encode(errors="replace")
            )

    def close(self) -> None:
        self._kit.journal.on_record.remove(self.take)
        self._homeward.close()
