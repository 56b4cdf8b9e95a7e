"""Alarms on the trunk: a `NOTIFY` with a line of JSON for each."""

import json
import re
from math import isfinite
from typing import Any

from epdt.node.alarms.alarms import Alarm, plain
from epdt.wire.errors import Malformed, shown

ALARMS_TYPE = "application/x-epdt-alarms"

_MAX_DETAILS = 16
_LAST_TIME = 2**35  # any later has no date that can be written
_WORD = re.compile(r"[a-z0-9_-]{1,32}")


def written(alarm: Alarm) -> bytes:
    return json.dumps(alarm._asdict(), ensure_ascii=False, separators=(",", ":")).encode() + b"\n"


def alarms_in(body: bytes) -> list[Alarm]:
    """A kind that this release does not know is kept, and so is shown by its name."""
    return [_alarm(line) for line in body.splitlines()]


def _alarm(line: bytes) -> Alarm:
    try:
        fields = json.loads(line)
        alarm = Alarm._make(fields[name] for name in Alarm._fields)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise Malformed(f"{shown(line)} is not an alarm") from None
    faults = {
        "id": not _is_word(alarm.id),
        "kind": not _is_word(alarm.kind),
        "subject": not isinstance(alarm.subject, str),
        "raised": not _is_time(alarm.raised),
        "cleared": not (alarm.cleared is None or _is_time(alarm.cleared)),
        "detail": not _is_detail(alarm.detail),
    }
    if wrong := [name for name, fault in faults.items() if fault]:
        raise Malformed(f"an alarm's {wrong[0]} is not valid")
    detail = {name: plain(value) for name, value in alarm.detail.items()}
    return alarm._replace(subject=str(plain(alarm.subject)), detail=detail)


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and _WORD.fullmatch(value) is not None


def _is_time(value: Any) -> bool:
    return isinstance(value, int | float) and 0 < value < _LAST_TIME


def _is_detail(value: Any) -> bool:
    if not isinstance(value, dict) or len(value) > _MAX_DETAILS:
        return False
    numbers = (each for each in value.values() if isinstance(each, float))
    return all(map(_is_word, value)) and all(map(isfinite, numbers))
