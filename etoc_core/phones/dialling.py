"""What a phone dials: a group as a channel, a user as on any telephone, or an order."""

from dataclasses import replace

from epdt.calls.terms import Terms
from epdt.node.calls.leg import Dial
from epdt.node.calls.permission import called_by, check_terms
from epdt.node.calls.restrictions import is_telephone
from epdt.node.dialler import Destination, Dialler, Errand
from epdt.sip.login import Login
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Kind, Subscriber
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import names_a_group
from epdt.wire.priority import CallPriority
from etoc_core.phones import tones
from etoc_core.phones.phone import Phone
from etoc_core.phones.phones import Phones
from etoc_core.pu import Pu


class Dialling:
    def __init__(self, pu: Pu, phones: Phones, dialler: Dialler) -> None:
        self.dialler = dialler
        self._pu = pu
        self._phones = phones

    def invite(self, transaction: ServerTransaction, user: Subscriber) -> None:
        request = transaction.request
        transaction.respond(100)
        keys = request.uri.user or request.to.uri.user
        wanted = self.dialler.read(user, keys, for_group=names_a_group(keys))
        phone = self._phones.new_phone(user, transaction.flow)
        if not isinstance(wanted, Destination):
            pick_up(phone, transaction, user.number)
            self.run(phone, user, wanted)
            return
        try:
            terms = self.terms_for(user, wanted)
            if not (channel := self._is_for_a_channel(terms)):  # to which any member may listen
                check_terms(user, terms)
        except Refusal:
            phone.close()
            raise
        pick_up(phone, transaction, terms.called)
        if channel:
            self._phones.tune(phone, terms.called)
        else:
            self.call(phone, terms)

    def terms_for(self, user: Subscriber, wanted: Destination) -> Terms:
        kind = self._kind_for(wanted.number)
        called = called_by(self._pu.directory, user, wanted.number, kind)
        return wanted.applied_to(replace(self._phones.exchange.new_terms(called, user), kind=kind))

    def call(self, phone: Phone, terms: Terms) -> None:
        """The phone is hung up when this one call ends."""
        own = [phone.line.codec] if phone.line.codec else self._pu.codecs.convertible
        try:
            phone.dial(Dial(terms, self._pu.codecs.for_call(own, terms), None))
        except Refusal as refusal:
            phone.refuse(refusal.with_traceback(None))

    def run(self, phone: Phone, user: Subscriber, errand: Errand) -> None:
        """Three rising notes say that it is done."""

        def done(refusal: Refusal | None) -> None:
            if refusal is None:
                phone.sign_off(tones.DONE, Cause.NORMAL)
            elif not phone.is_closed:
                phone.refuse(refusal)

        try:
            self.dialler.run(user, errand, done)
        except Refusal as refusal:
            done(refusal.with_traceback(None))

    def _is_for_a_channel(self, terms: Terms) -> bool:
        plain = terms.priority is CallPriority.NORMAL and not terms.broadcast
        return plain and terms.kind is CallKind.GROUP and terms.called in self._pu.directory.groups

    def _kind_for(self, number: str) -> CallKind:
        if names_a_group(number):
            return CallKind.GROUP
        other = self._pu.directory.user_at(number)
        if other is None or is_telephone(self._pu.directory, other.number):
            return CallKind.FULL_DUPLEX
        by_radio = other.kind is Kind.RADIO or other.twin
        return CallKind.HALF_DUPLEX if by_radio else CallKind.FULL_DUPLEX


def pick_up(
    phone: Phone, transaction: ServerTransaction, called: str, login: Login | None = None
) -> None:
    """Take the INVITE's offer, which is yet to be answered."""
    try:
        phone.line.dialled(transaction, called, login)
    except Exception:
        phone.close()
        raise
