"""Lends a site's channels to its calls, and to packet data."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Hashable
from math import inf

from epdt.calls.channels import Assigned, Channels, Loss, Outcome, Rank
from epdt.calls.terms import Terms
from epdt.net.deadline import Deadline
from epdt.net.timer import now
from epdt.node.trunk.site_report import SiteReport, Use
from epdt.store.directory import Directory
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.priority import CallPriority, FloorPriority
from soft_terminal._site.settings import Mast, QueueSettings

_WHY = {
    Loss.BUSY: (Cause.CONGESTION, "every channel of {} is busy"),
    Loss.TIMED_OUT: (Cause.CONGESTION, "no channel of {} came free in time"),
    Loss.PREEMPTED: (Cause.NO_RESOURCES, "a more urgent call has taken the channel at {}"),
}


def need_of(directory: Directory, terms: Terms, radio: Number) -> tuple[Hashable, Use]:
    """Radios in one call share a channel, unless they all talk at once."""
    if terms.priority is CallPriority.NORMAL:
        caller = directory.subscribers.get(terms.caller)
        rank = Rank.HIGH if caller and caller.priority >= FloorPriority.HIGH else Rank.NORMAL
    else:
        rank = Rank[terms.priority.name]
    use = Use(terms.kind.value, terms.caller, terms.called, rank)
    return ((terms.id, radio) if terms.kind is CallKind.FULL_DUPLEX else terms.channel), use


class Ticket:
    """One share in a channel, or in a place in the queue. The last to be released frees that."""

    def __init__(self, airtime: Airtime, key: Hashable) -> None:
        self.key = key
        self.granted = False
        self.refusal: Refusal | None = None  # why the channel was not given, or was taken away
        # Called soon after either has changed, and never from within another's request.
        self.on_change: Callable[[], None] | None = None
        self._airtime = airtime

    async def wait(self) -> None:
        """Until it is granted. Raises Refusal."""
        changed = asyncio.Event()
        self.on_change = changed.set
        if not (self.granted or self.refusal):
            await changed.wait()
        if self.refusal:
            raise self.refusal

    def release(self) -> None:
        self.on_change = None
        self._airtime._release(self)

    def cancel(self, why: Refusal) -> None:
        """Release it for whoever waits on it."""
        self.granted, self.refusal = False, why
        self._airtime._release(self)
        asyncio.get_running_loop().call_soon(self._tell)

    def _tell(self) -> None:
        if self.on_change:
            self.on_change()


class Airtime:
    def __init__(self, name: str, mast: Mast, queue: QueueSettings) -> None:
        self.limited = bool(mast.carriers)  # if not, every ticket is granted and none is kept
        self.on_change: Callable[[], None] = lambda: None
        self._name = name
        self._mast = mast
        self._channels = Channels[Hashable](mast.carriers, queue.limit, queue.seconds)
        self._uses: dict[Hashable, Use] = {}
        self._tickets: dict[Hashable, dict[Ticket, None]] = {}
        self._deadline = Deadline(self._tick)

    def ask(self, key: Hashable, use: Use, *, queue: bool = True) -> Ticket:
        """Those who ask with one key share a channel. Raises Refusal if it cannot even wait."""
        ticket = Ticket(self, key)
        ticket.granted = not self.limited or key in self._channels.held
        if self.limited:
            self._tickets.setdefault(key, {})[ticket] = None
            self.restate(key, use, queue=queue)
        if not (queue or ticket.granted or ticket.refusal):  # others were waiting with that key
            ticket.release()
            raise self._refusal(Loss.BUSY)
        if ticket.refusal:
            raise self._refusal(Loss.BUSY)
        return ticket

    def holds(self, key: Hashable) -> bool:
        return key in self._channels.held

    def restate(self, key: Hashable, use: Use, *, queue: bool = True) -> None:
        """The call may have become more urgent."""
        if key in self._tickets and (key not in self._uses or use.rank > self._uses[key].rank):
            self._uses[key] = use
            self._apply(self._channels.request(key, use.rank, now(), queue=queue))

    def report(self) -> SiteReport:
        held = {channel: self._uses[key] for key, channel in self._channels.held.items()}
        queue = [self._uses[key] for key in self._channels.queue]
        return SiteReport(self._mast.lai, tuple(self._mast.carriers), held, queue)

    def close(self) -> None:
        self._tick(inf)
        self._deadline.close()

    def _release(self, ticket: Ticket) -> None:
        tickets = self._tickets.get(ticket.key, {})
        if ticket in tickets:
            del tickets[ticket]
            if not tickets:
                del self._tickets[ticket.key], self._uses[ticket.key]
                self._apply(self._channels.release(ticket.key))

    def _tick(self, time: float) -> None:
        self._apply(self._channels.tick(time))

    def _apply(self, outcomes: list[Outcome[Hashable]]) -> None:
        for outcome in outcomes:
            if isinstance(outcome, Assigned):
                tickets, refusal = self._tickets[outcome.to], None
            else:
                tickets, refusal = self._tickets.pop(outcome.by), self._refusal(outcome.why)
                del self._uses[outcome.by]
            for ticket in tickets:
                ticket.granted, ticket.refusal = refusal is None, refusal
                asyncio.get_running_loop().call_soon(ticket._tell)
        self._deadline.set(self._channels.deadline)
        self.on_change()

    def _refusal(self, loss: Loss) -> Refusal:
        cause, why = _WHY[loss]
        return Refusal(503, cause, why.format(self._name))
