"""The switch refuses new ordinary calls for its own sake, and for that of a Center that asks."""

import re

from epdt.calls.terms import Terms
from epdt.net.timer import now
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.leg import Dial
from epdt.node.kit import Kit
from epdt.node.overload.call_gate import ROOM_SECONDS, CallGate
from epdt.node.overload.governor import LEAST_BURST, Bucket
from epdt.node.overload.settings import OverloadSettings
from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.wire.call_kind import CallKind
from epdt.wire.errors import Malformed, shown
from epdt.wire.priority import CallPriority

_RATE = re.compile(rb"\d{1,6}(\.\d{1,6})?")


class Overload:
    def __init__(self, kit: Kit, settings: OverloadSettings, exchange: Exchange) -> None:
        self._directory = kit.directory
        self._exchange = exchange
        self._gate = CallGate(kit, settings, exchange)
        self._room: dict[Link, tuple[Bucket, float]] = {}  # and until when

    def admit(self, link: Link, dial: Dial) -> None:
        """Raises Refusal for a new call that there is no room for."""
        terms, time = dial.terms, now()
        if dial.restores or terms.purpose or self._gate.is_running(terms.called):
            return
        buckets = self._buckets_for(terms, link, time) if self._room else ()
        room = self._gate.has_room() and all(bucket.has_room(time) for bucket in buckets)
        if not room and terms.priority is not CallPriority.EMERGENCY:
            raise self._gate.refusal()
        self._gate.governor.started(time)
        for bucket in buckets:
            bucket.spend(time)

    def told(self, link: Link, transaction: ServerTransaction) -> None:
        if not _RATE.fullmatch(body := transaction.request.body):
            raise Malformed(f"{shown(body)} is not a number of calls a second")
        rate, time = max(float(body), 0.01), now()
        bucket = self._room[link][0] if link in self._room else Bucket(rate, 1)
        bucket.set(rate, min(LEAST_BURST, max(1.0, rate)), time)
        self._room[link] = (bucket, time + ROOM_SECONDS)
        transaction.respond_and_forget(200)

    def close(self) -> None:
        self._gate.close()

    def _buckets_for(self, terms: Terms, origin: Link, time: float) -> list[Bucket]:
        """Of the peers that have asked, and would be invited."""
        self._room = {link: room for link, room in self._room.items() if time < room[1]}
        return [
            bucket
            for link, (bucket, _) in self._room.items()
            if link is not origin and self._reaches(terms, link)
        ]

    def _reaches(self, terms: Terms, link: Link) -> bool:
        if terms.kind is not CallKind.GROUP:
            return self._exchange.is_behind(terms.called, link)
        members = self._directory.standby_members(terms.called)
        return any(self._exchange.is_behind(member.number, link) for member in members)
