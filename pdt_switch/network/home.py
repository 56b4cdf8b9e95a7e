"""Our own users in other systems: we authenticate them, and know where they are."""

import hmac

from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.trunk.presence import RollLine
from epdt.node.visitors.profile import VISIT_TYPE, Profile
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, Group, Kind, Subscriber
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service
from pdt_switch.network.trail import Trail, Visit
from pdt_switch.registration import Registrar


class Travellers:
    def __init__(self, kit: Kit, registrar: Registrar, trail: Trail) -> None:
        self._directory = kit.directory
        self._log = kit.log
        self._secret = kit.secret("visits").encode()
        self._registrar = registrar
        self._trail = trail
        self._latest: dict[Number, str] = {}  # the ticket that counts; empty once it is back
        registrar.watchers.append(self._presence_changed)
        kit.directory.watch(self._directory_changed)
        trail.on_end.append(self._ended)

    def register(self, link: Link, transaction: ServerTransaction, number: Number) -> None:
        request, fields = transaction.request, Extension.of(transaction.request)
        user = self._registrar.user(number)
        if (user.kind is Kind.RADIO) != bool(fields.integer("Radio", maximum=1)):
            raise Refusal(404, Cause.ILLEGAL_USER, f"{number} is not that kind of user")
        area = fields.integer("Visited", maximum=999)
        ticket = self._ticket(user, fields.require("Visit"))
        if given := fields.text("Ticket"):
            self._check_ticket(number, given, ticket)
        elif challenge := self._registrar.authenticate(user, request):
            transaction.respond(401, challenge)
            return
        _check_may_travel(user, fields.text("IMSI"))
        profile = Profile.of(self._directory, user, ticket)
        transaction.respond(200, ("Content-Type", VISIT_TYPE), body=profile.write())
        if request.get("Expires") != "0":
            self._place(number, Visit(link, None, area, ticket), proved=not given)

    def _ticket(self, user: Subscriber, visit: str) -> str:
        """It outlasts our restart, but not a change of the user's credentials."""
        signed = repr((str(user.number), visit, user.password, user.key, user.imsi))
        return hmac.digest(self._secret, signed.encode(), "sha256")[:16].hex()

    def _check_ticket(self, number: Number, given: str, ticket: str) -> None:
        if not hmac.compare_digest(given.encode(errors="replace"), ticket.encode()):
            raise Refusal(403, Cause.REGISTER_AGAIN, f"{number} must authenticate again")
        if self._latest.get(number, ticket) != ticket or self._link_at_home(number):
            raise Refusal(403, Cause.DEREGISTERED, f"{number} has registered elsewhere")

    def _link_at_home(self, number: Number) -> Link | None:
        entry = self._registrar.registered.get(number)
        return entry.link if entry and entry.link not in self._registrar.switches else None

    def _place(self, number: Number, visit: Visit, *, proved: bool) -> None:
        if left := self._link_at_home(number):
            kick = ptt.header(Service.KICK_OFF, Cause=Cause.DEREGISTERED)
            left.endpoint.send(left.request("PUBLISH", number, kick), left)
        news = self._trail.visits.get(number) != visit
        if news:
            self._log.info("user is away", number=number, area=visit.area)
        self._latest[number] = visit.ticket
        self._trail.put(number, visit)
        if news or proved:  # a renewal is no answer to a demand for authentication
            self._registrar.record(visit.link, 0, RollLine(number, True, authenticated=True))

    def _presence_changed(self, number: Number) -> None:
        if number in self._latest and self._link_at_home(number):
            self._latest[number] = ""
            self._trail.prompt(number)
            self._trail.end(number)

    def _directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if isinstance(old, Group):
            numbers = [member.number for member in self._directory.members(old.number)]
        else:
            numbers = [old.number] if old else []
        for number in filter(self._latest.__contains__, numbers):
            self._trail.prompt(number)

    def _ended(self, number: Number, visit: Visit) -> None:
        if visit.homeward is None:
            self._registrar.withdraw(visit.link, number)


def _check_may_travel(user: Subscriber, imsi: str | None) -> None:
    if imsi and user.imsi not in (None, imsi):
        raise Refusal(403, Cause.ILLEGAL_USER, "the IMSI is not this number's")
    if user.sites or user.role:
        why = "is an operator's desk" if user.role else "is limited to named sites"
        raise Refusal(403, Cause.SERVICE_NOT_SUBSCRIBED, f"{user.number} {why}, and stays at home")
