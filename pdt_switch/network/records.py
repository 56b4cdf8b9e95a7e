"""Keeps a record of each call and message in which our users took part from another system's.

A call is recorded by its home and a message by its sender's node, in their own database.
"""

from collections import OrderedDict
from collections.abc import Hashable

from epdt.node.calls.exchange import Exchange
from epdt.node.kit import Kit
from epdt.node.messages import ShortMessage
from epdt.node.trunk.link import Link
from epdt.node.visitors.profile import is_visitor
from epdt.node.visitors.record_copies import RecordCopies, copy_in
from epdt.sip.transactions import ServerTransaction
from epdt.store.history import Record, RecordKind
from epdt.wire import psip
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from pdt_switch.listeners import Listeners
from pdt_switch.network.relay import pass_on
from pdt_switch.network.trail import Trail
from pdt_switch.routes import Routes

_REMEMBERED = 16384  # records, so that none is kept twice


class Records:
    def __init__(
        self, kit: Kit, routes: Routes, trail: Trail, listeners: Listeners, exchange: Exchange
    ) -> None:
        self._directory = kit.directory
        self._journal = kit.journal
        self._routes = routes
        self._trail = trail
        self._listeners = listeners
        self._exchange = exchange
        self._kept: OrderedDict[Hashable, None] = OrderedDict()
        self._copies = RecordCopies(kit, routes.home_of)
        kit.journal.on_record.append(self._is_new)
        kit.journal.on_relayed_call = self._call_ended

    def message_arrived(self, link: Link, message: ShortMessage, refusal: Refusal | None) -> None:
        """What one of our users sends or gets while away comes as a copy."""
        if not self._routes.is_switch(link) or any(
            map(self._is_away, (message.sender, message.to))
        ):
            return
        if self._has_a_part(message.to):
            fields = message.outcome(refusal)
            self._journal.record(RecordKind.MESSAGE, message.sender, message.to, **fields)

    def copy_arrived(self, link: Link, transaction: ServerTransaction) -> None:
        number = psip.number_at(transaction.request.uri.user)
        if is_visitor(self._directory, number):
            pass_on(transaction, self._routes.way_home(number))
            return
        if number not in self._directory.subscribers:
            raise Refusal(404, Cause.ILLEGAL_USER, f"the switch has no user {number}")
        record = copy_in(transaction.request)
        transaction.respond(200)
        if not self._has_its_own(record, number) and self._is_new(record):
            self._journal.keep(record)

    def close(self) -> None:
        self._copies.close()

    def _call_ended(self, record: Record) -> None:
        if self._has_a_part(Number.routed(record.target or "")) and self._is_new(record):
            self._journal.keep(record)
            self._copies.take(record)

    def _has_a_part(self, called: Number) -> bool:
        if called.is_group:
            return self._listeners.is_heard_here(called)
        return called in self._directory.subscribers

    def _is_away(self, number: Number) -> bool:
        visit = self._trail.visits.get(number)
        return visit is not None and visit.homeward is None

    def _has_its_own(self, copy: Record, about: Number) -> bool:
        """Whether this system has recorded the same, or will when the call ends."""
        if copy.kind is RecordKind.MESSAGE:
            return copy.source != about and copy.source in self._directory.subscribers
        call_id = copy.detail.get("call")
        return any(it.terms.id == call_id and it.home is None for it in self._exchange.running)

    def _is_new(self, record: Record) -> bool:
        stamp = str(record.detail.get("call")) if record.kind is RecordKind.CALL else record.time
        if (key := (stamp, record.target)) in self._kept:
            return False
        self._kept[key] = None
        if len(self._kept) > _REMEMBERED:
            self._kept.popitem(last=False)
        return True
