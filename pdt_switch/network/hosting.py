"""Other systems' users: those who visit us, and those whose way home leads through us."""

from dataclasses import replace
from functools import partial

from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.trunk.presence import RollLine
from epdt.node.visitors.profile import Profile, VisitingUser, is_visitor
from epdt.sip.transactions import ServerTransaction
from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service
from epdt.wire.sip import Request, Response
from pdt_switch.network.relay import pass_on
from pdt_switch.network.trail import Trail, Visit
from pdt_switch.registration import Registrar
from pdt_switch.routes import Routes

MAX_PASSING = 100_000  # visits to other switches that lead through this one


class Hosting:
    def __init__(
        self, kit: Kit, registrar: Registrar, routes: Routes, trail: Trail, limit: int
    ) -> None:
        self.visitors: set[Number] = set()
        self._directory = kit.directory
        self._log = kit.log
        self._registrar = registrar
        self._routes = routes
        self._trail = trail
        self._limit = limit
        self._cut_off: set[Number] = set()  # from their homes
        registrar.watchers.append(self._presence_changed)
        routes.watchers.append(self._routes_changed)
        trail.on_end.append(self._ended)

    def register(self, link: Link, transaction: ServerTransaction, number: Number) -> None:
        request, fields = transaction.request, Extension.of(transaction.request)
        ours = not self._routes.is_switch(link)
        if ours and not is_visitor(self._directory, number):
            raise Refusal(404, Cause.ILLEGAL_USER, f"{number} is in this system's own roster")
        if (known := self._trail.visits.get(number)) and known.link is link:
            self._trail.keep(number)  # even if its home turns out to be out of reach
        if fields.text("Ticket") and not self._routes.home_of(number):  # if we have just started
            raise Refusal(503, Cause.NETWORK_FAILURE, f"area {number.area} is out of reach")
        if (homeward := self._routes.way_home(number)) is link:
            raise Refusal(503, Cause.NETWORK_FAILURE, f"the way to area {number.area} is changing")
        self._check_room(number, ours=ours)
        area = min(self._directory.numbering.areas) if ours else fields.integer("Visited")
        stamp = fields.integer("Stamp", maximum=2**63)
        answered = partial(self._answered, number, request, stamp, Visit(link, homeward, area, ""))
        pass_on(transaction, homeward, first=answered, Visited=area if ours else None)

    def prompted(self, link: Link, transaction: ServerTransaction) -> None:
        number = psip.number_at(transaction.request.uri.user)
        transaction.respond(200)
        if (visit := self._trail.visits.get(number)) and visit.homeward is link:
            self._trail.prompt(number)

    def _check_room(self, number: Number, *, ours: bool) -> None:
        if ours:
            full = number not in self.visitors and len(self.visitors) >= self._limit
        else:
            full = number not in self._trail.visits and len(self._trail.visits) >= MAX_PASSING
        if full:
            why = f"this system takes {self._limit} visitors" if ours else "too many visits"
            raise Refusal(503, Cause.NO_RESOURCES, why, ("Retry-After", "60"))

    def _answered(
        self, number: Number, request: Request, stamp: int, visit: Visit, reply: Response
    ) -> None:
        ticket = Extension.of(request).text("Ticket")
        if reply.status in (403, 404) and ticket:
            self._trail.left(number, visit.link, ticket)
        if not reply.ok or request.get("Expires") == "0" or not visit.link.up:
            return
        try:
            profile = Profile.read(reply)
        except Malformed as error:
            raise Refusal(502, Cause.SEMANTIC_ERROR, str(error)) from None
        visit, ours = replace(visit, ticket=profile.ticket), not self._routes.is_switch(visit.link)
        self._check_room(number, ours=ours)
        self._cut_off.discard(number)
        self._trail.put(number, visit)
        if ours:
            self._admit(number, profile, visit.link, stamp, proved=not ticket)
        else:
            self._forget(number)

    def _admit(
        self, number: Number, profile: Profile, link: Link, stamp: int, *, proved: bool
    ) -> None:
        if not is_visitor(self._directory, number):  # the roster has just got it
            return
        if number not in self.visitors:
            self._log.info("visitor arrived", number=number, peer=link.name)
        self.visitors.add(number)
        self._directory.apply({number: profile.user(self._directory, number)})
        entry = self._registrar.registered.get(number)
        if proved or entry is None or entry.link is not link:
            self._registrar.record(link, stamp, RollLine(number, True, authenticated=True))
        self._presence_changed(number)

    def _presence_changed(self, number: Number) -> None:
        if number in self.visitors and number not in self._registrar.registered:
            self._trail.end(number)
            self._forget(number)

    def _routes_changed(self) -> None:
        """A visit is renewed as soon as there is a way home again, or another one."""
        for number, visit in self._trail.visits.items():
            if visit.homeward is None:
                continue
            homeward = self._routes.home_of(number)
            if homeward is None:
                self._cut_off.add(number)
            elif homeward is not visit.homeward or number in self._cut_off:
                self._trail.prompt(number)
                if homeward is not visit.homeward:
                    _say_goodbye(number, visit)

    def _ended(self, number: Number, visit: Visit) -> None:
        self._cut_off.discard(number)
        self._forget(number)
        _say_goodbye(number, visit)

    def _forget(self, number: Number) -> None:
        if number in self.visitors:
            self.visitors.remove(number)
            self._log.info("visitor left", number=number)
            if entry := self._registrar.registered.get(number):
                self._registrar.withdraw(entry.link, number)
            if isinstance(self._directory.subscribers.get(number), VisitingUser):
                self._directory.apply({number: None})


def _say_goodbye(number: Number, visit: Visit) -> None:
    if (link := visit.homeward) and link.up:
        goodbye = ptt.header(Service.REGISTER, "Left", Ticket=visit.ticket)
        link.endpoint.send(link.request("REGISTER", number, goodbye), link)
