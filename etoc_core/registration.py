"""Registration and deregistration (9.1.3.1, 9.1.3.2)."""

from collections.abc import Callable
from email.utils import formatdate
from math import ceil

from epdt.net.ports import written
from epdt.net.timer import now
from epdt.node.calls.exchange import Exchange
from epdt.node.kit import Kit
from epdt.node.trunk.presence import Presence
from epdt.node.visitors.profile import VisitingUser, is_visitor
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Kind, State, Subscriber
from epdt.wire import configuration, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import shown
from epdt.wire.fields import NameAddress, write_params
from epdt.wire.numbers import Number, fault_of
from epdt.wire.ptt import Service
from epdt.wire.sip import Header
from etoc_core.admission import check_not_killed, killed
from etoc_core.authentication import Authentication, Pass
from etoc_core.kick_off import KickOff
from etoc_core.own_share import check_is_ours
from etoc_core.register_request import RegisterRequest
from etoc_core.registrations import Registration, Registrations
from etoc_core.settings import RegistrationSettings
from etoc_core.user_configuration import listed_groups


class Registrar:
    def __init__(
        self,
        kit: Kit,
        settings: RegistrationSettings,
        *,
        registrations: Registrations,
        authentication: Authentication,
        presence: Presence,
        kick_off: KickOff,
        exchange: Exchange,
        refuse: Callable[[ServerTransaction, Refusal], None],
        proved: Callable[[Subscriber, Registration], None],
        end_channel: Callable[[Number, Cause], None],
    ) -> None:
        self._directory = kit.directory
        self._log = kit.log
        self._settings = settings
        self._registrations = registrations
        self._authentication = authentication
        self._presence = presence
        self._kick_off = kick_off
        self._exchange = exchange
        self._refuse = refuse
        self._proved = proved
        self._end_channel = end_channel

    def register(self, transaction: ServerTransaction) -> None:
        number = transaction.request.to.uri.user
        user = self._directory.subscribers.get(number) or self._newcomer(number)
        if user is None or user.kind is Kind.RADIO:
            raise Refusal(404, Cause.ILLEGAL_USER, f"there is no eToC user {shown(number)}")
        if self._directory.centers:
            check_is_ours(self._directory, user.number, transaction.flow.transport)
        if user.confirmed:  # else it must prove itself first, so that it can be told
            check_not_killed(user)
        self._authentication.challenge_at_once(transaction, user)
        asked = RegisterRequest.read(transaction, user, self._settings)
        entry = self._registrations.get(user.number)
        kept = _seconds_left(entry) if entry and not asked.removes(entry) else 0
        self._authentication.start(
            asked, asked.expires or kept, lambda outcome: self._finish(asked, outcome)
        )

    def _newcomer(self, text: str) -> Subscriber | None:
        """Stands in for a visitor until its home has told us of it."""
        if fault_of(text) or not is_visitor(self._directory, Number(text)):
            return None
        return VisitingUser(Number(text), Kind.TERMINAL)

    def _finish(self, asked: RegisterRequest, outcome: Pass | Refusal) -> None:
        number, transaction = asked.user.number, asked.transaction
        old = self._registrations.get(number)
        if isinstance(outcome, Refusal):
            self._refuse(transaction, outcome)
            return
        user = self._directory.subscribers.get(number)
        if isinstance(user, VisitingUser):
            asked.user = user
        if user != asked.user:
            why = "the user has just been changed; register again"
            self._refuse(transaction, Refusal(503, Cause.REGISTER_AGAIN, why, ("Retry-After", "1")))
        elif asked.user.state is State.KILLED:
            self._refuse(transaction, killed(asked.user))
            if asked.contact:
                self._proved(asked.user, _entry(asked, asked.contact, outcome, 0))
        elif old and asked.is_overtaken_by(old):
            self._refuse(transaction, Refusal(500, Cause.WRONG_STATE, "the CSeq is out of order"))
        else:
            self._update(asked, outcome, old)
            if outcome.switch_knows and asked.contact:
                return
        self._presence.report(number)

    def _update(self, asked: RegisterRequest, leave: Pass, old: Registration | None) -> None:
        number = asked.user.number
        if asked.contact is None:
            gone = old is None or asked.removes(old)
            self._accept(asked, leave, None if gone else old)
            if gone:
                self._registrations.remove(number, Cause.DEREGISTERED, "at its own request")
            return
        expires = asked.expires
        if not leave.authenticated and (self._presence.link.up or not asked.extension):
            # Nothing will summon it: the link was only slow, or it is a softphone.
            expires = min(expires, self._settings.reauthenticate_within)
        new = _entry(asked, asked.contact, leave, expires)
        self._registrations.put(new)
        self._accept(asked, leave, new)
        self._proved(asked.user, new)
        self._arrived(old, new)

    def _arrived(self, old: Registration | None, new: Registration) -> None:
        if new.is_terminal or (old and old.flow != new.flow):
            self._end_channel(new.number, Cause.DEREGISTERED)  # another device has the number
        if old and old.flow != new.flow:
            self._exchange.users.gone(new.number, Cause.DEREGISTERED)
            same_device = old.contact.uri == new.contact.uri or old.call_id == new.call_id
            if not same_device:
                self._kick_off.notify(old, Cause.DEREGISTERED)
        elif old and old.lines != new.lines:
            self._exchange.users.gone(new.number, Cause.NORMAL)  # it is invited afresh
        elif old and old.call_id != new.call_id:
            for call in self._exchange.users.entered_by(new.number):
                call.legs[new.number].probe()
        refreshed = old and (old.flow, old.authenticated) == (new.flow, new.authenticated)
        (self._log.debug if refreshed else self._log.info)(
            "registered",
            number=new.number,
            address=written(new.flow.remote),
            authenticated=new.authenticated,
        )
        self._exchange.available(new.number)

    def _accept(self, asked: RegisterRequest, leave: Pass, entry: Registration | None) -> None:
        seconds = str(_seconds_left(entry) if entry else 0)
        headers: list[Header] = [("Expires", seconds)]
        params = dict(leave.confirmation)
        if entry:
            own = entry.contact.params | {"expires": seconds}
            headers.append(("Contact", f"<{entry.contact.target}>{write_params(own)}"))
            theirs = asked.extension.text("GrpUpCkm")
            groups = listed_groups(self._directory, asked.user) if theirs else ()
            stale = not theirs or theirs.lower() != configuration.checksum(groups)
            params = {"NAME": asked.user.name or None, "GrpUpdate": stale} | params
            if asked.extension.text("Lines"):
                params["Lines"] = entry.lines
        if asked.extension:
            headers.append(ptt.header(Service.REGISTER, **params))
        else:
            headers.append(("Date", formatdate(usegmt=True)))  # some phones set their clock by it
        asked.transaction.respond(200, *headers)


def _entry(asked: RegisterRequest, contact: NameAddress, leave: Pass, seconds: int) -> Registration:
    request = asked.transaction.request
    return Registration(
        asked.user.number,
        asked.transaction.flow,
        contact,
        request.call_id,
        request.cseq.number,
        expires_at=now() + seconds,
        is_terminal=bool(asked.extension),
        authenticated=leave.authenticated,
        tokens=leave.tokens,
        via_is_elsewhere=not asked.extension and asked.via_is_elsewhere,
        lines=asked.lines,
    )


def _seconds_left(entry: Registration) -> int:
    return max(1, ceil(entry.expires_at - now() - 0.1))
