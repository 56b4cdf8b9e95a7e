"""Stun, kill and revive (eToC 9.1.11) at a Center or a site.

The state holds as soon as the directory has it. The order is put to the terminal then, and at each
registration until the terminal confirms it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory, Entry, State, Subscriber
from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from epdt.wire.sip import Request
from epdt.wire.two_way import TOKEN_EVENTS

EVENTS = dict(zip((State.STUNNED, State.KILLED, State.ACTIVE), TOKEN_EVENTS, strict=True))
NOT_TOLD = 202  # the state holds, but no answer will follow: a softphone cannot be told

# A terminal answers a bad token by registering again, which must not go on for ever.
_TRIES = (4, 1 / 30)  # at once, and per second

OnStatus = Callable[[int], None]
Put = Callable[[str, OnStatus], None]  # an event, to one terminal


def state_in(request: Request) -> State:
    event = (request.get("Event") or "").lower()
    for state, name in EVENTS.items():
        if name == event:
            return state
    raise Malformed(f"Event {shown(event)} is not stun, kill or revive")


def token_for(event: str, tokens: tuple[str, ...]) -> str | None:
    return dict(zip(TOKEN_EVENTS, tokens, strict=False)).get(event) or None


@dataclass(slots=True)
class _Order:
    state: State
    obeyed: bool = False
    tries: Allowance = field(default_factory=lambda: Allowance(*_TRIES))


class Stun:
    def __init__(
        self, directory: Directory, switch: Link, way_to: Callable[[Number], Put | None]
    ) -> None:
        self._directory = directory
        self._switch = switch
        self._way_to = way_to
        self._orders: dict[Number, _Order] = {}

    def ordered(self, link: Link, transaction: ServerTransaction) -> None:
        """The database will say the same in a moment, but the order does not wait for that."""
        request = transaction.request
        user = self._directory.subscribers.get(psip.number_at(request.uri.user))
        if user is None:
            raise Refusal(404, Cause.ILLEGAL_USER, "this node has no such user")
        ordered = replace(user, state=state_in(request), confirmed=False)
        earlier = self._orders.get(user.number)
        told = self._way_to(user.number) or (earlier and earlier.state is ordered.state)
        transaction.respond(200 if told else NOT_TOLD)
        if ordered == user:
            self.deliver(user)
        else:
            self._directory.apply({user.number: ordered})

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if not isinstance(old, Subscriber):
            return
        if not isinstance(new, Subscriber) or new.confirmed:
            self._orders.pop(old.number, None)
        elif old.confirmed or old.state is not new.state:
            self.deliver(new)

    def link_changed(self, link: Link) -> None:
        for number, order in self._orders.items():
            if link.up:  # only now can a token be had
                order.tries = Allowance(*_TRIES)
            if order.obeyed:
                self._report(number, order.state, 200)

    def deliver(self, user: Subscriber, put: Put | None = None) -> None:
        """`put` is for a killed terminal, which has proved itself but is not let in."""
        if user.confirmed or (put := put or self._way_to(user.number)) is None:
            return
        order = self._orders.get(user.number)
        if order is None or order.state is not user.state:
            order = self._orders[user.number] = _Order(user.state)

        def answered(status: int) -> None:
            order.obeyed |= status < 300
            self._report(user.number, user.state, status)

        if order.obeyed:
            self._report(user.number, user.state, 200)
        elif order.tries.take(now()):
            put(EVENTS[user.state], answered)

    def _report(self, number: Number, state: State, status: int) -> None:
        headers = (ptt.header(Service.CONFIRM, Status=status), ("Event", EVENTS[state]))
        if self._switch.up:
            self._switch.endpoint.send(
                self._switch.request("PUBLISH", number, *headers), self._switch
            )
