"""Registration at the switch (eToC 9.2.3 b and c): who is behind which link, and on what proof."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass

from epdt.net.timer import now
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.trunk.presence import RollLine
from epdt.node.trunk.proofs import PROOFS_TYPE, ProofLine, written_refusals
from epdt.node.trunk.trunk import Route
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, State, Subscriber
from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.ptt import AuthType, Extension, Service
from epdt.wire.sip import Header, Request
from epdt.wire.two_way import TOKEN_BITS, TS_CONF_BITS, Answer, hex_field
from pdt_switch.security_center import Finding, SecurityCenter


@dataclass(slots=True)
class Whereabouts:
    link: Link
    authenticated: bool


def link_to(registered: Mapping[Number, Whereabouts], number: Number) -> Link:
    if number not in registered:
        raise Refusal(480, Cause.CALLEE_POWERED_OFF, f"{number} is not registered")
    return registered[number].link


class Registrar:
    """A registration lasts until its peer withdraws it or the link drops."""

    def __init__(self, kit: Kit, security: SecurityCenter) -> None:
        self.registered: dict[Number, Whereabouts] = {}
        self.watchers: list[Callable[[Number], None]] = []  # of each arrival, renewal and leaving
        self.on_group: Callable[[Link, RollLine], None] = lambda link, line: None
        self.on_visit: Route | None = None
        self.is_astray: Callable[[Link, Subscriber], bool] | None = None  # at another's Center
        self.switches: Container[Link] = ()  # each may speak for groups, but not for our users
        self._kit = kit
        self._security = security
        self._stamps: dict[Link, dict[Number, int]] = {}

    def register(self, link: Link, transaction: ServerTransaction) -> None:
        request = transaction.request
        extension = Extension.of(request)
        if (
            self.on_visit
            and request.uri.user
            and (extension.text("Visit") or link in self.switches)
        ):
            self.on_visit(link, transaction)
            return
        stamp = extension.integer("Stamp", maximum=2**63)
        refusals: dict[int, Refusal] = {}
        if request.uri.user:
            user = self.user(psip.number_at(request.uri.user))
            if challenge := self._both_ways(user, extension):
                transaction.respond(401, challenge)
                return
            lines = [RollLine(user.number, request.get("Expires") != "0", authenticated=True)]
        elif link in self.switches:
            lines = [line for line in RollLine.all_in(request.body) if line.number.is_group]
        elif request.get("Content-Type") == PROOFS_TYPE:
            lines = self._by_digest(ProofLine.all_in(request), refusals)
        else:
            lines = RollLine.all_in(request.body)
        transaction.respond(200, body=written_refusals(refusals))
        for line in lines:
            self.record(link, stamp, line)

    def link_changed(self, link: Link) -> None:
        for number in self._stamps.pop(link, ()):
            self.withdraw(link, number)

    def directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        if old and new is None and (entry := self.registered.get(old.number)):
            self.withdraw(entry.link, old.number)

    def user(self, number: Number) -> Subscriber:
        user = self._kit.directory.subscribers.get(number)
        if user is None:
            raise Refusal(404, Cause.ILLEGAL_USER, f"the switch has no user {number}")
        if user.state is State.KILLED and user.confirmed:  # until then, it needs its token
            raise Refusal(403, Cause.USER_BARRED, f"{number} has been killed")
        return user

    def authenticate(self, user: Subscriber, request: Request) -> Header | None:
        """For a user in another system. Returns a challenge, or nothing if the user is genuine."""
        if request.get("Content-Type") == PROOFS_TYPE:
            claims = ProofLine.all_in(request)
            if not (claims and self._security.verify_digest(user, claims[0].proof)):
                raise self._false(user.number)
            return None
        if user.password:
            return ptt.header(Service.REGISTER, AuthType=AuthType.DIGEST)
        return self._both_ways(user, Extension.of(request))

    def _by_digest(self, claims: list[ProofLine], refusals: dict[int, Refusal]) -> list[RollLine]:
        lines = []
        for index, (number, stays, proof) in enumerate(claims):
            try:
                if not self._security.verify_digest(self.user(number), proof):
                    raise self._false(number)
            except Refusal as refusal:
                refusals[index] = refusal
            else:
                lines.append(RollLine(number, stays, authenticated=True))
        return lines

    def _both_ways(self, user: Subscriber, extension: Extension) -> Header | None:
        """Returns a challenge, or nothing if the user is genuine."""
        if user.key is None:
            raise self._false(user.number)
        answer = Answer.read(extension)
        finding = self._security.verify(user, answer, now()) if answer else Finding.CHALLENGE_AGAIN
        if finding is Finding.FALSE:
            raise self._false(user.number)
        return None if finding is Finding.GENUINE else self._challenge(user)

    def _false(self, number: Number) -> Refusal:
        self._kit.metrics.refused("REGISTER", 403)
        self._kit.log.info("authentication failed", number=number)
        return Refusal(403, Cause.AUTHENTICATION_REFUSED, "the security center says no")

    def _challenge(self, user: Subscriber) -> Header:
        """Message 5 of figure 41."""
        vector = self._security.challenge(user, now())
        return ptt.header(
            Service.REGISTER,
            AuthType=AuthType.TWO_WAY,
            **vector.challenge.params(),
            TSConfCode=hex_field(vector.ts_conf_code, TS_CONF_BITS),
            Tokens="-".join(hex_field(token, TOKEN_BITS) for token in vector.tokens),
        )

    def record(self, link: Link, stamp: int, line: RollLine) -> None:
        number, stamps = line.number, self._stamps.setdefault(link, {})
        user = self._kit.directory.subscribers.get(number)
        if not (user or number.is_group) or stamp < stamps.get(number, 0):
            return
        stamps[number] = stamp
        if user is None:
            self.on_group(link, line)
            return
        self._kit.log.debug("presence", number=number, peer=link.name, registered=line.registered)
        astray = self.is_astray and self.is_astray(link, user)
        if line.registered and user.state is not State.KILLED and not astray:
            new = Whereabouts(link, line.authenticated)
            old, self.registered[number] = self.registered.get(number), new
            self._changed(number, news=new != old)
        else:
            self.withdraw(link, number)

    def withdraw(self, link: Link, number: Number) -> None:
        if (entry := self.registered.get(number)) and entry.link is link:
            del self.registered[number]
            self._changed(number, news=True)

    def _changed(self, number: Number, *, news: bool) -> None:
        if news:
            registered = number in self.registered
            self._kit.journal.announce("registration", number=number, registered=registered)
        for watcher in self.watchers:
            watcher(number)
