"""Who is let in: a request from its sender's registered address, or one with a good digest."""

import secrets
from typing import NamedTuple

from epdt.net.ports import Address
from epdt.net.timer import now
from epdt.sip.nonces import Nonces
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory, State, Subscriber
from epdt.wire import digest
from epdt.wire.causes import Cause, Refusal
from epdt.wire.digest import Challenge, Credentials, Proof
from etoc_core.registrations import Registration, Registrations
from etoc_core.throttle import Throttle


class Challenged(Exception):
    """The request is to be answered with 401 and this challenge."""

    def __init__(self, challenge: Challenge) -> None:
        self.header = ("WWW-Authenticate", str(challenge))


class Claim(NamedTuple):
    """What a SIP or HTTP request offers as proof."""

    authorization: list[str]
    method: str
    body: bytes
    source: Address
    registered_there: bool = False


class Admission:
    def __init__(
        self, directory: Directory, registrations: Registrations, realm: str, nonce_lifetime: float
    ) -> None:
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

    def slow_down(self, transaction: ServerTransaction, user: Subscriber) -> None:
        known = self.registration_at(transaction, user.number) is not None
        self.throttle.check(transaction.flow.remote, user.number, registered_there=known)

    def check_digest(self, transaction: ServerTransaction, user: Subscriber) -> Proof:
        request, known = transaction.request, self.registration_at(transaction, user.number)
        lines, source = request.lines("Authorization"), transaction.flow.remote
        return self.check_claim(
            Claim(lines, request.method, request.body, source, bool(known)), user
        )

    def check_claim(self, claim: Claim, user: Subscriber) -> Proof:
        """9.1.3.1.2: an old nonce gets a new one, and a wrong response gets 403."""
        given, source = self._credentials(claim.authorization), claim.source
        if given is None:
            raise self.challenge(user.number)
        count, time = given.count, now()
        if not self._nonces.is_fresh(given.nonce, user.number, count, time):
            raise self.challenge(user.number, stale=True)
        self.throttle.check(source, user.number, registered_there=claim.registered_there)
        proof = given.proof(claim.method, claim.body)
        if given.username != user.number or not proof.holds(user.number, user.password):
            self.throttle.failed(source, user.number)
            why = "wrong password" if given.username == user.number else "wrong user name"
            raise Refusal(403, Cause.AUTHENTICATION_REFUSED, why)
        self._nonces.spend(given.nonce, count, time)
        self.throttle.succeeded(source, user.number)
        return proof

    def _credentials(self, authorization: list[str]) -> Credentials | None:
        lines = filter(digest.is_digest, authorization)
        offered = (Credentials.parse(line, self._realm) for line in lines)
        return next((given for given in offered if given.realm == self._realm), None)

    def challenge(self, number: str, *, stale: bool = False) -> Challenged:
        nonce = self._nonces.issue(number, now())
        return Challenged(Challenge(self._realm, nonce, opaque=self._opaque, stale=stale))


def check_not_killed(user: Subscriber) -> None:
    if user.state is State.KILLED:
        raise killed(user)


def killed(user: Subscriber) -> Refusal:
    return Refusal(403, Cause.USER_BARRED, f"{user.number} has been killed")
