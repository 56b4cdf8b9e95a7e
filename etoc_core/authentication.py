"""Authenticating a REGISTER through the switch (6 a; 12.1.3, figure 41), or without it."""

from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, field

from epdt.node.trunk.presence import Presence
from epdt.node.trunk.proofs import PROOFS_TYPE, ProofLine, Proofs
from epdt.node.visitors.profile import VisitingUser
from epdt.sip.responses import refusal_in
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Subscriber
from epdt.wire import ptt, two_way
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.ptt import AuthType, Extension, Service
from epdt.wire.sip import Header, Response
from etoc_core.admission import Admission, Misconfigured
from etoc_core.register_request import RegisterRequest

Devices = MutableMapping[Number, tuple[str, str]]


@dataclass(slots=True)
class Pass:
    """Leave to register."""

    authenticated: bool
    switch_knows: bool = True
    confirmation: dict[str, object] = field(default_factory=dict)  # for the 200: message 12
    tokens: tuple[str, ...] = ()


Outcome = Callable[[Pass | Refusal], None]


class Authentication:
    def __init__(
        self,
        admission: Admission,
        presence: Presence,
        proofs: Proofs,
        devices: Devices,
        fallback: str,
    ) -> None:
        self._admission = admission
        self._proofs = proofs
        self._presence = presence
        self._devices = devices
        self._fallback = fallback
        self._held: dict[Number, Extension] = {}  # message 5, kept for message 12

    @property
    def _open_to_all(self) -> bool:
        return self._fallback == "open" and not self._presence.link.up

    def challenge_at_once(self, transaction: ServerTransaction, user: Subscriber) -> None:
        """Message 1 of a digest user need not be read any further."""
        if user.password and not transaction.request.get("Authorization") and not self._open_to_all:
            raise self._admission.challenge(user.number)

    def start(self, asked: RegisterRequest, expires: int, then: Outcome) -> None:
        """`expires` is what the switch should record. Unless this challenges, `then` is called."""
        if isinstance(asked.user, VisitingUser):
            self._at_home(asked, ("Expires", str(expires)), then)
        elif self._open_to_all:
            then(Pass(authenticated=False, switch_knows=False))
        elif asked.user.password is not None:
            self._by_digest(asked, expires, then)
        elif asked.user.key is not None and not asked.extension:
            advice = f"a softphone cannot use a key: give {asked.user.number} a password"
            raise Misconfigured("the roster has no password", advice)
        elif asked.user.key is not None:
            self._both_ways(asked, ("Expires", str(expires)), then)
        else:
            advice = f"give {asked.user.number} a password in the roster"
            raise Misconfigured("the roster has no password or key", advice)

    def _by_digest(self, asked: RegisterRequest, expires: int, then: Outcome) -> None:
        def judged(answer: Refusal | bool) -> None:
            then(answer if isinstance(answer, Refusal) else Pass(True, switch_knows=answer))

        proof = self._admission.check_digest(asked.transaction, asked.user)
        self._check_imsi(asked)
        # Clause 6 a gives the security center the last word. Our own check spares it the guesses.
        self._proofs.submit(ProofLine(asked.user.number, expires > 0, proof), judged)

    def _both_ways(self, asked: RegisterRequest, lifetime: Header, then: Outcome) -> None:
        number, source = asked.user.number, asked.transaction.flow.remote
        throttle = self._admission.throttle

        def replied(response: Response | None) -> None:
            if response is None:
                then(self._without_the_switch(asked))
            elif response.status == 401:
                self._challenge(asked, Extension.of(response))
            elif response.ok:
                throttle.succeeded(source, number)
                then(self._confirmed(asked))
            else:
                throttle.failed(source, number)
                then(refusal_in(response))

        self._admission.slow_down(asked.transaction, asked.user)
        self._check_imsi(asked)
        answer = two_way.Answer.read(asked.extension)
        params = answer.params() if answer and number in self._held else {}
        if not params:
            throttle.tried(source, number)
        self._presence.register(number, lifetime, then=replied, **params)

    def _at_home(self, asked: RegisterRequest, lifetime: Header, then: Outcome) -> None:
        """Only a visitor's home knows how it proves itself, and whether it has."""
        number, transaction, admission = asked.user.number, asked.transaction, self._admission
        source, request = transaction.flow.remote, transaction.request
        by_digest = not asked.extension or bool(request.get("Authorization"))

        def replied(response: Response | None) -> None:
            if response is None or response.status >= 500:
                then(self._without_its_home(asked, response))
            elif response.ok:
                admission.throttle.succeeded(source, number)
                then(Pass(authenticated=True) if by_digest else self._confirmed(asked))
            elif response.status != 401:
                admission.throttle.failed(source, number)
                then(refusal_in(response))
            elif (fields := Extension.of(response)).integer("AuthType") == AuthType.TWO_WAY:
                self._challenge(asked, fields)
            else:
                how = ptt.header(Service.REGISTER, AuthType=AuthType.DIGEST)
                transaction.respond_and_forget(401, how, admission.challenge(number).header)

        admission.slow_down(transaction, asked.user)
        headers, body = [lifetime], b""
        params: dict[str, object] = {"IMSI": asked.device[1] or None}
        if by_digest:
            proof = admission.check_digest(transaction, asked.user)
            headers.append(("Content-Type", PROOFS_TYPE))
            body, params["Realm"] = str(ProofLine(number, True, proof)).encode(), proof.realm
        elif (answer := two_way.Answer.read(asked.extension)) and number in self._held:
            params |= answer.params()
        admission.throttle.tried(source, number)
        self._presence.prove(number, headers, body, params, replied)

    def _without_its_home(self, asked: RegisterRequest, answer: Response | None) -> Pass | Refusal:
        """Whoever is in may stay, or leave. `fallback` is for our own users alone."""
        number, transaction = asked.user.number, asked.transaction
        if self._admission.registration_at(transaction, number):
            self._admission.throttle.succeeded(transaction.flow.remote, number)
            return Pass(authenticated=False, switch_knows=False)
        silence = Refusal(503, Cause.NETWORK_FAILURE, f"the home of {number} is out of reach")
        why = refusal_in(answer) if answer else silence
        return Refusal(503, why.cause, str(why), ("Retry-After", "10"))

    def _challenge(self, asked: RegisterRequest, from_switch: Extension) -> None:
        """Message 6 is message 5 less what the terminal must not see yet."""
        self._held[asked.user.number] = from_switch
        params = two_way.Challenge.read(from_switch).params()
        header = ptt.header(Service.REGISTER, AuthType=AuthType.TWO_WAY, **params)
        asked.transaction.respond_and_forget(401, header)

    def _confirmed(self, asked: RegisterRequest) -> Pass:
        number = asked.user.number
        held = self._held.pop(number, None) or Extension.parse("")
        if asked.contact and not isinstance(asked.user, VisitingUser):
            self._devices[number] = asked.device
        return Pass(
            authenticated=True,
            confirmation={"TSArc": 0, "TSConfCode": held.text("TSConfCode")},
            tokens=tuple((held.text("Tokens") or "").split("-")),
        )

    def _without_the_switch(self, asked: RegisterRequest) -> Pass | Refusal:
        number, source = asked.user.number, asked.transaction.flow.remote
        leaving = asked.contact is None and self._admission.registration_at(
            asked.transaction, number
        )
        known = any(asked.device) and self._devices.get(number) == asked.device
        if leaving or self._fallback == "open" or (self._fallback == "known" and known):
            self._admission.throttle.succeeded(source, number)
            return Pass(authenticated=False, switch_knows=False)
        why = "the switch is out of reach"
        if self._fallback == "known":
            if number in self._devices:  # or there is nothing to guess at
                self._admission.throttle.failed(source, number)
            why += ", and this IMEI and IMSI are not the last that authenticated"
        return Refusal(503, Cause.NETWORK_FAILURE, why, ("Retry-After", "5"))

    def _check_imsi(self, asked: RegisterRequest) -> None:
        claimed = asked.device[1]
        if claimed and asked.user.imsi not in (None, claimed):
            self._admission.throttle.failed(asked.transaction.flow.remote, asked.user.number)
            raise Refusal(403, Cause.ILLEGAL_USER, "the IMSI is not this number's")
