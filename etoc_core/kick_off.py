"""Deregistration by the Center (9.1.3.2.3), and authentication on its demand (12.2)."""

from collections import deque

from epdt.net.timer import Timer
from epdt.node.trunk.link import Link
from epdt.node.trunk.presence import Presence
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, Kind, State, Subscriber
from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service
from etoc_core.courier import Courier
from etoc_core.registrations import Registration, Registrations

_SUMMONS_PER_TENTH = 50  # of a second, so that they do not all come back at once


class KickOff:
    def __init__(
        self, courier: Courier, registrations: Registrations, presence: Presence, grace: float
    ) -> None:
        self._courier = courier
        self._presence = presence
        self._registrations = registrations
        self._grace = grace
        self._unproven: deque[Number] = deque()
        self._strays: deque[Registration] = deque()
        self._pace = Timer(self._summon)

    def notify(self, entry: Registration, cause: Cause) -> None:
        if entry.is_terminal:
            self._courier.send(entry, "PUBLISH", ptt.header(Service.KICK_OFF, Cause=cause))

    def kick(self, number: Number, cause: Cause, why: str) -> bool:
        entry = self._registrations.get(number)
        if entry:
            self._registrations.remove(number, cause, why)
            self.notify(entry, cause)
        return entry is not None

    def ordered(self, link: Link, transaction: ServerTransaction) -> None:
        """The switch passes on an operator's order."""
        order = Extension.of(transaction.request)
        number = psip.number_at(transaction.request.uri.user)
        if not self.kick(number, order.cause(Cause.DEREGISTERED), "kicked off by an operator"):
            raise Refusal(480, Cause.CALLEE_POWERED_OFF, f"{number} is not registered")
        transaction.respond(200)

    def demanded(self, link: Link, transaction: ServerTransaction) -> None:
        """The terminal must register again, or lapse. Its call goes on meanwhile."""
        entry = self._courier.terminal(psip.number_at(transaction.request.uri.user))
        transaction.respond(200)
        entry.authenticated = False
        self._presence.report(entry.number)
        self._demand(entry)

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if not isinstance(old, Subscriber):
            return
        if not isinstance(new, Subscriber) or new.kind is Kind.RADIO:
            self.kick(old.number, Cause.ILLEGAL_USER, "no longer in the directory")
        elif new.state is State.KILLED and not new.confirmed:  # the order itself tells it
            self._registrations.remove(old.number, Cause.USER_BARRED, "killed")
        elif new.state is State.KILLED:
            self.kick(old.number, Cause.USER_BARRED, "killed")
        elif (old.password, old.key, old.imsi) != (new.password, new.key, new.imsi):
            self.kick(old.number, Cause.REGISTER_AGAIN, "its credentials have changed")
        elif old.role and not new.role:  # else a removed monitor would be left a free dispatcher
            self.kick(old.number, Cause.REGISTER_AGAIN, "its operator has gone")

    def recall(self, entry: Registration) -> None:
        """It believes that it is registered. It is told otherwise once the switch can be asked."""
        self._strays.append(entry)

    def link_changed(self, link: Link) -> None:
        """Whoever came in unauthenticated must now register again. Its call goes on meanwhile."""
        self._pace.stop()
        if link.up:
            self._unproven = deque(self._registrations)
            self._summon()

    def _demand(self, entry: Registration) -> None:
        self.notify(entry, Cause.REGISTER_AGAIN)
        self._registrations.shorten(entry, self._grace)

    def _summon(self) -> None:
        sent = 0
        while self._strays and sent < _SUMMONS_PER_TENTH:
            if (stray := self._strays.popleft()).number not in self._registrations:
                self.notify(stray, Cause.REGISTER_AGAIN)
                sent += 1
        while self._unproven and sent < _SUMMONS_PER_TENTH:
            entry = self._registrations.get(self._unproven.popleft())
            if entry and not entry.authenticated:
                self._demand(entry)
                sent += 1
        if self._unproven or self._strays:
            self._pace.start(0.1)
