"""What is wrong at this node now. Only the loop's thread may use it."""

import secrets
import time
from collections.abc import Callable, Collection, Hashable, Mapping
from enum import StrEnum
from typing import NamedTuple

from epdt.calls.terms import Terms
from epdt.wire.priority import CallPriority

MAX_TEXT = 200  # characters of a subject, or of one value of the detail

Value = str | int | float | bool | None


class AlarmKind(StrEnum):
    EMERGENCY = "emergency"
    STATUS = "status"
    TRUNK = "trunk"
    SLOW = "slow"
    OVERLOAD = "overload"
    DATABASE = "database"
    RECORDING = "recording"
    CLUSTER = "cluster"  # no takeover is possible; the subject is `nats` or `partner`
    LEDGER = "ledger"
    LINE = "line"  # a metro line has no session with the LIS
    RADIO = "radio"  # a gateway's donor, or its audio line


# Someone is in danger. The subject is whom they called, and the detail has them as `caller`.
URGENT = frozenset({AlarmKind.EMERGENCY, AlarmKind.STATUS})


class Alarm(NamedTuple):
    id: str
    kind: str
    subject: str
    raised: float
    cleared: float | None
    detail: Mapping[str, Value]


class Alarms:
    def __init__(self) -> None:
        self.standing: dict[tuple[AlarmKind, str, object], Alarm] = {}
        self.watchers: list[Callable[[Alarm], None]] = []  # of each raising and each clearing
        self.statuses: Collection[int] = ()  # the codes that are alarms
        self._emergencies: dict[Hashable, set[tuple[str, str]]] = {}  # by call

    def set(self, kind: AlarmKind, subject: str = "", **detail: object) -> None:
        """Raise it, unless it stands already. Each `caller` has an alarm of its own."""
        if (key := (kind, subject, detail.get("caller"))) not in self.standing:
            self.standing[key] = alarm = _new(kind, subject, detail)
            self._tell(alarm)

    def clear(self, kind: AlarmKind, subject: str = "", caller: str | None = None) -> None:
        """If it stands."""
        if alarm := self.standing.pop((kind, subject, caller), None):
            self._tell(alarm._replace(cleared=max(time.time(), alarm.raised)))

    def stands(self, kind: AlarmKind, subject: str = "") -> bool:
        return (kind, subject, None) in self.standing

    def dialled(self, call: Hashable, party: object, terms: Terms) -> None:
        """Only the caller's own node raises an emergency: it knows even when it is cut off."""
        if terms.priority is CallPriority.EMERGENCY and party == terms.caller:
            self._emergencies.setdefault(call, set()).add((terms.called, terms.caller))
            self.set(AlarmKind.EMERGENCY, terms.called, caller=terms.caller)

    def call_ended(self, call: Hashable) -> None:
        for called, caller in self._emergencies.pop(call, ()):
            self.clear(AlarmKind.EMERGENCY, called, caller)

    def status_sent(self, sender: str, to: str, status: int | None) -> None:
        """GA/T 1056 5.2.1.12. Nothing follows such a message, so it is cleared as it is raised."""
        if status in self.statuses:
            alarm = _new(AlarmKind.STATUS, to, {"caller": sender, "status": status})
            self._tell(alarm._replace(cleared=alarm.raised))

    def _tell(self, alarm: Alarm) -> None:
        for watcher in self.watchers:
            watcher(alarm)


def plain(value: object) -> Value:
    """As JSON can carry it, and any database can store it."""
    if value is None or isinstance(value, int | float):
        return value
    return str(value)[:MAX_TEXT].replace("\0", "").encode(errors="replace").decode()


def _new(kind: AlarmKind, subject: str, detail: Mapping[str, object]) -> Alarm:
    values = {name: plain(value) for name, value in detail.items()}
    return Alarm(secrets.token_hex(8), kind.value, str(plain(subject)), time.time(), None, values)
