"""Which calls a site carries (GA/T 1056 5.2.1.39), and how each comes by its channel."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial

from epdt.calls.terms import Terms
from epdt.node.calls.engagements import Engagements
from epdt.node.calls.permission import check_active
from epdt.node.calls.running_call import RunningCall
from epdt.node.kit import Kit
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from soft_terminal._site.airtime import Airtime, Ticket, need_of

OnChannel = Callable[[Refusal | None], None]


class Air:
    def __init__(self, name: str, kit: Kit, users: Engagements, airtime: Airtime) -> None:
        self.directory = kit.directory
        self.airtime = airtime
        self._name = name
        self._alarms = kit.alarms
        self._users = users
        self._callers: dict[Number, Ticket] = {}  # radios whose dial is in the queue
        self._calls: dict[RunningCall, tuple[Number, Ticket]] = {}  # and calls to radios

    def carries(self, terms: Terms) -> bool:
        group = self.directory.groups.get(terms.channel) if isinstance(terms.channel, str) else None
        return not (group and group.sites) or self._name in group.sites

    def check(self, terms: Terms) -> None:
        if not self.carries(terms):
            why = f"the calls of {terms.channel} are limited to other sites than {self._name}"
            raise Refusal(403, Cause.SERVICE_NOT_SUBSCRIBED, why)

    def share(self, terms: Terms, radio: Number) -> Ticket | None:
        """A leg's hold on the channel, where there is a limit. Raises Refusal, and never waits."""
        if not self.airtime.limited:
            return None
        return self.airtime.ask(*need_of(self.directory, terms, radio), queue=False)

    def restate(self, terms: Terms, radio: Number) -> None:
        if self.airtime.limited:
            self.airtime.restate(*need_of(self.directory, terms, radio))

    @asynccontextmanager
    async def channel(self, radio: Number, terms: Terms) -> AsyncIterator[None]:
        """Holds one while a radio dials, after a wait in the queue if need be (5.2.1.36)."""
        try:
            self.check(terms)
            self._stop_dialling(radio, Refusal(487, Cause.CALLER_GAVE_UP, "it has dialled again"))
            ticket = self.airtime.ask(*need_of(self.directory, terms, radio))
        except Refusal:  # an emergency is heard of, though it gets no call
            self._alarms.dialled(terms, radio, terms)
            self._alarms.call_ended(terms)
            raise
        try:
            if not ticket.granted:
                await self._queue(radio, terms, ticket)
                self.check(terms)
            yield
        finally:
            ticket.release()

    def withdraw(self, radio: Number, why: Refusal) -> None:
        """Take out of the queue what the radio has dialled, and the private calls to it."""
        self._stop_dialling(radio, why)
        for call, (callee, ticket) in list(self._calls.items()):
            if callee == radio and not (ticket.granted or call.terms.called.is_group):
                ticket.cancel(why)

    def secure(self, call: RunningCall, radio: Number, later: OnChannel) -> bool:
        """Whether a call to the radio has a channel. If not it is queued, and `later` is told.

        Raises Refusal if it cannot even wait.
        """
        if not self.airtime.limited:
            return True
        key, use = need_of(self.directory, call.terms, radio)
        if call in self._calls or self.airtime.holds(key):
            self.airtime.restate(key, use)
            return self.airtime.holds(key)
        ticket = self.airtime.ask(key, use)
        self._calls[call] = radio, ticket
        # One that is granted at once is kept for this turn, in which the legs take their shares.
        ticket.on_change = partial(self._settled, call, None if ticket.granted else later)
        call.at_end[self] = partial(self._settled, call, None)
        return ticket.granted

    def _stop_dialling(self, radio: Number, why: Refusal) -> None:
        if ticket := self._callers.pop(radio, None):
            ticket.cancel(why)

    async def _queue(self, radio: Number, terms: Terms, ticket: Ticket) -> None:
        self._callers[radio] = ticket
        # A radio waits on the control channel, so its last call cannot stand in its way.
        if old := self._users.call_of(radio):
            old.exit(old.legs[radio])
        self._alarms.dialled(ticket, radio, terms)  # an emergency that waits behind others
        try:
            await ticket.wait()
        finally:
            self._alarms.call_ended(ticket)
            if self._callers.get(radio) is ticket:
                del self._callers[radio]
        check_active(self.directory.subscribers[radio])

    def _settled(self, call: RunningCall, then: OnChannel | None) -> None:
        if call in self._calls:
            _, ticket = self._calls.pop(call)
            if then:
                then(ticket.refusal)
            ticket.release()
