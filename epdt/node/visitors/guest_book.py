"""Visitors at a Center or a site: their profiles, and keeping their visits alive at home."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from epdt.net.calendar import Calendar
from epdt.net.timer import now
from epdt.node.backlog import Backlog
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link, OnReply
from epdt.node.trunk.presence import Presence, Registered
from epdt.node.trunk.trunk import Trunk
from epdt.node.visitors.profile import (
    RENEW_SECONDS,
    VISIT_TYPE,
    Profile,
    VisitingUser,
    VisitorsGroup,
    is_visitor,
)
from epdt.node.visitors.record_copies import RecordCopies
from epdt.sip.flow import token
from epdt.sip.responses import refusal_in
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory, Entry, Home
from epdt.wire import psip
from epdt.wire.causes import Cause
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.sip import Header, Response

_RETRY_SECONDS = 10.0
_PER_SECOND = 200
_FINAL = (403, 404)  # any other failure is the network's, and the visitor stays


class GuestBook(Presence):
    """A node's presence at its switch, which also takes in users of other systems."""

    def __init__(
        self,
        kit: Kit,
        trunk: Trunk,
        switch: Link,
        registered: Mapping[Number, Registered],
        *,
        radios: bool,
    ) -> None:
        super().__init__(switch, registered)
        self.evict: Callable[[Number, Cause, str], object] = lambda number, cause, why: None
        self._directory = kit.directory
        self._log = kit.log
        self._introduction = {"Visit": token(), "Radio": radios}
        self._tickets: dict[Number, str] = {}
        self._renewing: dict[Number, bool] = {}  # whether there has been news meanwhile
        self._reviews = Backlog(self._review, _PER_SECOND)
        self._renewals = Backlog(self._renew, _PER_SECOND)
        self._due: Calendar[Number] = Calendar(lambda number: self._renewals.add([number]))
        self._copies = RecordCopies(kit, lambda number: switch)
        trunk.notices[VISIT_TYPE] = self._prompted

    def prove(
        self,
        number: Number,
        headers: Iterable[Header],
        body: bytes,
        params: Mapping[str, object],
        then: OnReply,
    ) -> None:
        """A visitor is in the directory by the time `then` hears that it is genuine."""

        def replied(response: Response | None) -> None:
            if response and response.ok:
                self._note_news(number)
                response = response if self._admit(number, response) else None
            then(response)
            self._reviews.add([number])

        if is_visitor(self._directory, number):
            super().prove(number, headers, body, {**params, **self._introduction}, replied)
        else:
            super().prove(number, headers, body, params, then)

    def report(self, number: Number) -> None:
        super().report(number)
        if number in self._tickets:
            self._reviews.add([number])

    def link_changed(self, link: Link) -> None:
        super().link_changed(link)
        if link.up:
            self._renewals.add(self._tickets)

    def close(self) -> None:
        self._tickets.clear()
        for part in (self._reviews, self._renewals, self._due, self._copies):
            part.close()

    def _admit(self, number: Number, response: Response) -> bool:
        try:
            profile = Profile.read(response)
        except Malformed as error:
            self._log.warning("visitor not admitted", number=number, why=str(error))
            return False
        old = self._directory.subscribers.get(number)
        taken_away = old is None and profile.radio
        if taken_away or not is_visitor(self._directory, number):  # or the roster has just got it
            return False
        user = profile.user(self._directory, number)
        self._tickets[number] = profile.ticket
        self._due.set(number, now() + RENEW_SECONDS)
        _change(
            self._directory, number, replace(user, key=old.key) if old else user, profile.groups
        )
        return True

    def _review(self, number: Number) -> None:
        if number in self._tickets and number not in self._registered:
            del self._tickets[number]
            self._due.cancel(number)
            user = self._directory.subscribers.get(number)
            if user and user.key is None:  # else it is a simulated radio, which is only off
                forget(self._directory, number)

    def _prompted(self, link: Link, transaction: ServerTransaction) -> None:
        """Its profile has changed, or the way to its home, or it has registered elsewhere."""
        number = psip.number_at(transaction.request.uri.user)
        transaction.respond(200)
        self._renewals.add([number])

    def _note_news(self, number: Number) -> bool:
        if under_way := number in self._renewing:
            self._renewing[number] = True
        return under_way

    def _renew(self, number: Number) -> None:
        """One at a time, so that an older profile never lands after a newer one."""

        def replied(response: Response | None) -> None:
            overtaken = self._renewing.pop(number)
            if number not in self._tickets:
                return
            if overtaken:
                self._renewals.add([number])
            elif not (response and response.ok and self._admit(number, response)):
                self._due.set(number, now() + _RETRY_SECONDS)
                if response and response.status in _FINAL:
                    refusal = refusal_in(response)
                    self.evict(number, refusal.cause, str(refusal))

        if number in self._tickets and not self._note_news(number):
            self._renewing[number] = False
            params = self._introduction | {"Ticket": self._tickets[number]}
            super().prove(number, (), b"", params, replied)


def forget(directory: Directory, number: Number) -> None:
    """Take a visitor out of the directory, with the groups that only it was in."""
    if isinstance(directory.subscribers.get(number), VisitingUser):
        _change(directory, number, None, {})


def _change(
    directory: Directory, number: Number, new: VisitingUser | None, names: Mapping[str, str]
) -> None:
    changes: dict[Number, Entry | None] = {}
    for group in new.all_groups if new else ():
        if group not in directory.groups or isinstance(directory.groups[group], VisitorsGroup):
            changes[group] = VisitorsGroup(group, Home.PDT, names[group])
    old, changes[number] = directory.subscribers.get(number), new
    for group in old.all_groups if old else ():
        lent = isinstance(directory.groups.get(group), VisitorsGroup)
        if lent and len(directory.members(group)) == 1:
            changes.setdefault(group, None)
    directory.apply(changes)
