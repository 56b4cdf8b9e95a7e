"""Who is let in: a request from its sender's registered address, or one with a good digest."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from epdt.net.ports import Address
from epdt.net.timer import now
from epdt.node.visitors.profile import VisitingUser
from epdt.sip.nonces import Nonces
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory, State, Subscriber
from epdt.wire import digest
from epdt.wire.causes import Cause, Refusal
from epdt.wire.digest import MD5, SHA_256, Challenge, Credentials, Proof
from epdt.wire.errors import shown
from epdt.wire.sip import Header, Request
from etoc_core.registrations import Registration, Registrations
from etoc_core.throttle import Throttle

# Given a challenge that it does not know, baresip gives up, even after one that it does.
_MD5_ALONE = ("baresip",)


class Challenged(Exception):
    """The request is to be answered with 401 and this challenge."""

    def __init__(self, challenge: Challenge) -> None:
        self.challenge = challenge
        self.header = ("WWW-Authenticate", str(challenge))


class Misconfigured(Refusal):
    """A failure to authenticate, with advice that is for the log and not for the peer."""

    def __init__(self, why: str, advice: str) -> None:
        super().__init__(403, Cause.AUTHENTICATION_REFUSED, why)
        self.advice = advice


class Claim(NamedTuple):
    """What a SIP or HTTP request offers as proof."""

    authorization: list[str]
    method: str
    body: bytes
    source: Address
    registered_there: bool = False
    sip: Request | None = None


class Admission:
    def __init__(
        self,
        directory: Directory,
        registrations: Registrations,
        realm: str,
        nonce_lifetime: float,
        algorithms: Sequence[str] = (MD5, SHA_256),
    ) -> None:
        """The `algorithms` are for softphones. Terminals are always offered MD5."""
        self._algorithms = algorithms
        self.throttle = Throttle()
        self._directory = directory
        self._registrations = registrations
        self._realm = realm
        self._nonces = Nonces(nonce_lifetime)
        self._opaque = secrets.token_hex(8)

    def registration_at(self, transaction: ServerTransaction, number: str) -> Registration | None:
        """The number's registration, if the request comes from where that is."""
        user = self._directory.subscribers.get(number)
        entry = self._registrations.get(user.number) if user else None
        return entry if entry and entry.flow == transaction.flow else None

    def heard_from(self, transaction: ServerTransaction, number: str) -> bool:
        """Any request from the registered address is as good as a heartbeat."""
        if entry := self.registration_at(transaction, number):
            entry.heard_at = now()
        return entry is not None

    def sender_of(self, transaction: ServerTransaction, number: str) -> Subscriber:
        """For any request but REGISTER. Whether the number exists is not given away."""
        user = self._directory.subscribers.get(number)
        if user and self.heard_from(transaction, number):
            return user
        if user is None or user.password is None:
            raise self.challenge(number)
        self.check_digest(transaction, user)
        check_not_killed(user)
        return user

    def follow(self, transaction: ServerTransaction, number: str) -> bool:
        """The user has proved itself in a dialog on another flow. Returns whether that moves."""
        user = self._directory.subscribers.get(number)
        entry = self._registrations.get(user.number) if user else None
        if entry and entry.is_terminal:
            return False
        if entry and entry.is_adrift:
            self._registrations.move(entry, transaction.flow)
        return not transaction.request.get("Ptt-Extension")

    def slow_down(self, transaction: ServerTransaction, user: Subscriber) -> None:
        known = self.registration_at(transaction, user.number) is not None
        self.throttle.check(transaction.flow.remote, user.number, registered_there=known)

    def check_digest(self, transaction: ServerTransaction, user: Subscriber) -> Proof:
        """Of a visitor's proof, all but the password, which only its home can check."""
        request, known = transaction.request, self.registration_at(transaction, user.number)
        lines = request.lines("Authorization") or request.lines("Proxy-Authorization")
        source = transaction.flow.remote
        return self.check_claim(
            Claim(lines, request.method, request.body, source, bool(known), request), user
        )

    def check_claim(self, claim: Claim, user: Subscriber) -> Proof:
        """9.1.3.1.2: an old nonce gets a new one, and a wrong response gets 403."""
        given, source = self._credentials(claim.authorization), claim.source
        if given is None:
            raise self.challenge(user.number)
        if given.algorithm not in self._algorithms and claim.sip:
            self._check_is_terminal(claim.sip, given.algorithm)
        count, time = given.count, now()
        if not self._nonces.is_fresh(given.nonce, user.number, count, time):
            raise self.challenge(user.number, stale=True)
        self.throttle.check(source, user.number, registered_there=claim.registered_there)
        proof = given.proof(claim.method, claim.body)
        for_its_home = claim.method == "REGISTER" and isinstance(user, VisitingUser)
        holds = for_its_home or proof.holds(user.number, user.password)
        if given.username != user.number or not holds:
            self.throttle.failed(source, user.number)
            raise _wrong(given, user)
        self._nonces.spend(given.nonce, count, time)
        if not for_its_home:
            self.throttle.succeeded(source, user.number)
        return proof

    def _check_is_terminal(self, request: Request, algorithm: str) -> None:
        if not request.get("Ptt-Extension"):
            advice = f"add {algorithm} to sip.digest, or change the phone's digest algorithm"
            raise Misconfigured(f"{algorithm} was not offered", advice)

    def _credentials(self, authorization: list[str]) -> Credentials | None:
        lines = filter(digest.is_digest, authorization)
        offered = (Credentials.parse(line, self._realm) for line in lines)
        return next((given for given in offered if given.realm == self._realm), None)

    def challenge(self, number: str, *, stale: bool = False) -> Challenged:
        nonce = self._nonces.issue(number, now())
        return Challenged(Challenge(self._realm, nonce, opaque=self._opaque, stale=stale))

    def offers(self, challenge: Challenge, request: Request) -> list[Header]:
        """A softphone's challenges, one for each algorithm (RFC 8760 2.3)."""
        algorithms = self._algorithms
        if MD5 in algorithms and (request.get("User-Agent") or "").lower().startswith(_MD5_ALONE):
            algorithms = (MD5,)
        return [("WWW-Authenticate", str(replace(challenge, algorithm=a))) for a in algorithms]


def _wrong(given: Credentials, user: Subscriber) -> Misconfigured:
    if given.username == user.number:
        advice = f"give the device the password that the roster has for {user.number}"
        return Misconfigured("wrong password", advice)
    advice = f"set its authentication user name to {user.number}, not {shown(given.username)}"
    return Misconfigured("wrong user name", advice)


def check_not_killed(user: Subscriber) -> None:
    if user.state is State.KILLED:
        raise killed(user)


def killed(user: Subscriber) -> Refusal:
    return Refusal(403, Cause.USER_BARRED, f"{user.number} has been killed")
