"""Every node's alarms, until each is cleared and acknowledged."""

import time
from collections import OrderedDict
from collections.abc import Callable
from math import inf
from typing import Any

from epdt.node.alarms.alarms import URGENT, Alarm
from epdt.node.alarms.report import ALARMS_TYPE, alarms_in
from epdt.node.journal import iso
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.sip.transactions import ServerTransaction
from epdt.store.alarm_rows import AlarmRows, KeptAlarm
from epdt.store.store import Store
from epdt.wire.errors import SetupError

HERE = "switch"
MAX_OPEN = 2000

_MAX_CLOSED = 2000  # in memory, where a peer's late or repeated report finds them
_MAX_RAISINGS = 10_000
_PRUNE_EVERY_SECONDS = 600

_Matter = tuple[str, str, str, object, object]


class AlarmBoard:
    def __init__(self, kit: Kit, store: Store, trunk: Trunk) -> None:
        self.open: dict[str, KeptAlarm] = {}  # by id, as are the closed
        self.rows = AlarmRows(store.database, store.in_worker)
        self.watchers: list[Callable[[KeptAlarm], None]] = []  # of each change
        self._kit = kit
        self._store = store
        self._closed: OrderedDict[str, KeptAlarm] = OrderedDict()
        self._raisings: OrderedDict[tuple[str, str], str] = OrderedDict()  # node and its id: ours
        self._unacknowledged: dict[_Matter, str] = {}
        self._pruned_at = -inf
        for alarm in self.rows.recent(MAX_OPEN):
            self._hold(alarm)
        self.lose(None)
        for standing in kit.alarms.standing.values():
            self._take_own(standing)
        kit.alarms.watchers.append(self._take_own)
        kit.metrics.gauge("alarms", "Alarms not yet cleared and acknowledged", self.open.__len__)
        store.steps.append(self._save)
        trunk.notices[ALARMS_TYPE] = self._reported
        trunk.watch(self._link_changed)

    def find(self, key: str) -> KeptAlarm | None:
        return self.open.get(key) or self._closed.get(key)

    def acknowledge(self, alarm: KeptAlarm, by: str | None) -> KeptAlarm:
        """The first to acknowledge it is the one on record."""
        if alarm.acknowledged is None:
            self._change(alarm := alarm._replace(acknowledged=time.time(), acknowledged_by=by))
        return alarm

    def described(self, alarm: KeptAlarm) -> dict[str, Any]:
        """As the API and the event stream give it."""
        caller = str(alarm.detail.get("caller")) if alarm.kind in URGENT else None
        fields = alarm._asdict()
        del fields["latest"]
        for name in ("raised", "last_raised", "cleared", "acknowledged"):
            fields[name] = None if fields[name] is None else iso(fields[name])
        names = {"subject_name": self._name(alarm.subject), "caller_name": self._name(caller)}
        return fields | names | {"urgent": caller is not None, "caller": caller}

    def close(self) -> None:
        self._kit.alarms.watchers.remove(self._take_own)
        self._store.steps.remove(self._save)
        self.lose(None)
        try:
            self.rows.close()
        except SetupError as error:
            self._kit.log.warning("alarms not saved", cause=str(error))

    def _reported(self, link: Link, transaction: ServerTransaction) -> None:
        alarms = alarms_in(transaction.request.body)
        transaction.respond(200)
        for alarm in alarms:
            self.take(link.name, alarm)

    def _link_changed(self, link: Link) -> None:
        if not link.up:
            self.lose(link.name)

    def lose(self, node: str | None) -> None:
        """Nothing stands for a node that cannot clear it. It says again what still does."""
        for alarm in list(self.open.values()):
            if alarm.cleared is None and node in (alarm.node, None):
                self._change(alarm._replace(cleared=max(time.time(), alarm.raised), lost=True))

    def _take_own(self, alarm: Alarm) -> None:
        self.take(HERE, alarm)

    def take(self, node: str, alarm: Alarm) -> None:
        if key := self._raisings.get((node, alarm.id)):
            # A report may come twice, or after a later one.
            kept = self.find(key)
            if kept and kept.latest == alarm.id and (kept.lost or kept.cleared is None):
                self._change(kept._replace(cleared=alarm.cleared, lost=False))
            return
        new = KeptAlarm(
            **alarm._asdict(),
            node=node,
            acknowledged=None,
            acknowledged_by=None,
            latest=alarm.id,
            last_raised=alarm.raised,
        )
        # What flaps, or is pressed again and again, is one alarm until someone has seen it.
        if first := self.open.get(self._unacknowledged.get(_matter(new), "")):
            new = new._replace(id=first.id, raised=first.raised, times=first.times + 1)
        elif self.find(new.id):
            return
        elif len(self.open) >= MAX_OPEN:
            self._make_room()
        self._change(new)

    def _make_room(self) -> None:
        """The oldest goes, of those that someone has seen or that are about no person."""
        lesser = (a for a in self.open.values() if a.acknowledged or a.kind not in URGENT)
        alarm, now = next(lesser, None) or next(iter(self.open.values())), time.time()
        self._change(alarm.closed(now))
        self._kit.metrics.dropped("too_many_alarms")

    def _change(self, alarm: KeptAlarm) -> None:
        if alarm == self.find(alarm.id):
            return
        self._hold(alarm)
        for watcher in self.watchers:
            watcher(alarm)
        if not self.rows.keep(alarm):
            self._kit.metrics.dropped("unwritten_record")
        if self._kit.journal.listeners:
            self._kit.journal.announce("alarm", **self.described(alarm))

    def _hold(self, alarm: KeptAlarm) -> None:
        (self._closed if alarm.is_open else self.open).pop(alarm.id, None)
        (self.open if alarm.is_open else self._closed)[alarm.id] = alarm
        self._raisings[alarm.node, alarm.latest] = alarm.id
        if alarm.acknowledged is None:
            self._unacknowledged[_matter(alarm)] = alarm.id
        elif self._unacknowledged.get(_matter(alarm)) == alarm.id:
            del self._unacknowledged[_matter(alarm)]
        if len(self._closed) > _MAX_CLOSED:
            self._closed.popitem(last=False)
        while len(self._raisings) > _MAX_RAISINGS:
            (node, raising), key = self._raisings.popitem(last=False)
            if (kept := self.open.get(key)) and kept.latest == raising:
                self._raisings[node, raising] = key  # it must still be found, to be cleared

    def _name(self, number: str | None) -> str | None:
        directory = self._kit.directory
        entry = directory.subscribers.get(number or "") or directory.groups.get(number or "")
        return entry.name if entry else None

    async def _save(self) -> None:
        await self.rows.flush()
        now, retention = time.time(), self._store.retention
        due = now >= self._pruned_at + _PRUNE_EVERY_SECONDS
        if retention and due and await self.rows.prune(now - retention.records):
            self._pruned_at = now


def _matter(alarm: KeptAlarm) -> _Matter:
    caller, status = alarm.detail.get("caller"), alarm.detail.get("status")
    return alarm.node, alarm.kind, alarm.subject, caller, status
