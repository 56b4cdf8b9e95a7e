"""Setting up and joining calls (9.1.6.1, 9.1.6.4). `TerminalLeg` carries on from there."""

from collections.abc import Container, Iterable
from dataclasses import replace

from epdt.calls.terms import Terms
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.floor_control import talker_for
from epdt.node.calls.leg import Dial, Party
from epdt.node.calls.members import Members
from epdt.node.calls.permission import called_by, check_terms
from epdt.node.calls.restrictions import is_telephone
from epdt.node.calls.running_call import RunningCall
from epdt.node.dialler import Destination, Dialler, Errand, is_in_full
from epdt.node.dual_mode import radio_has_it
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import State, Subscriber
from epdt.wire import ptt
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number, names_a_group
from epdt.wire.offer import Codec, Offer
from epdt.wire.ptt import Extension, Service, read_kind
from etoc_core.phones.phones import Phones
from etoc_core.pu import Pu
from etoc_core.registrations import Registration, Registrations
from etoc_core.telephones.settings import MAX_CALLS
from etoc_core.telephones.telephones import Telephones
from etoc_core.terminal_leg import TerminalLeg


class Terminals(Members):
    """How this node's members are reached, whether terminals, softphones or telephones."""

    def __init__(
        self,
        pu: Pu,
        registrations: Registrations,
        on_pdt: Container[Number],
        phones: Phones,
        telephones: Telephones,
    ) -> None:
        self._telephones = telephones
        self._pu = pu
        self._phones = phones
        self._registrations = registrations
        self._on_pdt = on_pdt

    def reach(self, member: Subscriber, group: Number | None = None) -> Number | None:
        there = self._registrations.get(member.number) or self._phones.has_channel(member.number)
        if not there and is_telephone(self._pu.directory, member.number):
            self._telephones.trunk_for(member.number)
            return member.number
        if not there or member.state is not State.ACTIVE:
            return None
        return (
            None if radio_has_it(self._pu.directory, self._on_pdt, member, group) else member.number
        )

    def present(self) -> Iterable[Number]:
        return self._registrations

    def guests(self, group: Number) -> Iterable[Number]:
        return self._phones.on_channel(group)

    def lines(self, number: Number) -> int:
        entry = self._registrations.get(number)
        if entry is None:  # whether a telephone is busy is for its own exchange to say
            return MAX_CALLS if is_telephone(self._pu.directory, number) else 1
        if entry.lines == 1 or self._phones.has_channel(number):
            return 1
        return entry.lines

    def takes(self, party: Party, call: RunningCall) -> bool:
        user = self._pu.directory.subscribers.get(str(party))
        return user is None or self._terminal(user) is not None or self._phones.takes(user, call)

    def codec_for(self, call: RunningCall, newcomer: Terms) -> Codec | None:
        if not (call.convertible and self._pu.codecs.among([call.codec])):
            return None
        best = self._pu.codecs.for_call([call.codec], newcomer)[0]
        return None if best == call.codec else best

    def invite(self, party: Party, call: RunningCall) -> None:
        user = self._pu.directory.subscribers.get(str(party))
        if user is None:
            self._telephones.invite(Number.routed(str(party)), call)
        elif entry := self._terminal(user):
            TerminalLeg(self._pu, call, user, entry.flow).invite(entry)
        else:
            self._phones.bring_in(user, self._registrations.get(user.number), call)

    def _terminal(self, user: Subscriber) -> Registration | None:
        entry = self._registrations.get(user.number)
        return (
            entry
            if entry and entry.is_terminal and not self._phones.has_channel(user.number)
            else None
        )


class Calls:
    def __init__(self, pu: Pu, exchange: Exchange, dialler: Dialler) -> None:
        self._dialler = dialler
        self._pu = pu
        self._exchange = exchange

    def invite(self, transaction: ServerTransaction, caller: Subscriber) -> None:
        request = transaction.request
        transaction.respond(100)
        asked = Extension.of(request)
        if Service.CALL not in asked:
            raise Refusal(488, Cause.ELEMENT_MISSING, "a call needs Ptt-Extension: pttCall")
        if (kind := read_kind(asked)) is CallKind.AMBIENT:
            why = "ambient listening is ordered at the switch, which audits it"
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, why)
        keys = request.uri.user or request.to.uri.user
        wanted = self._dialler.read(caller, keys, for_group=kind is CallKind.GROUP)
        if not isinstance(wanted, Destination):
            self._run(transaction, caller, wanted)
            return
        if not is_in_full(keys):
            kind = _kind_for(wanted.number, kind)
        called = called_by(self._pu.directory, caller, wanted.number, kind)
        terms = replace(
            self._exchange.new_terms(called, caller),
            kind=kind,
            priority=self._pu.settings.sip.priorities_read[asked.integer("PrioAttribute", 0, 2)],
            e2ee=bool(asked.integer("e2ee", 0, maximum=1)),
            broadcast=bool(asked.integer("CallAttribute", 0, 0xFFFF) & ptt.BROADCAST),
        )
        terms = wanted.applied_to(terms)
        check_terms(caller, terms)
        offer = Offer.of(request)
        # A desk cannot know that a call it is not in has a talker, whom it would pre-empt.
        modest = offer.floor_priority if self._exchange.users.lines(caller.number) > 1 else None
        talker = talker_for(caller, terms.priority, queuing=offer.queuing, asked=modest)
        dial = Dial(
            replace(terms, ptime=offer.ptime),
            self._pu.codecs.for_call(offer.codecs, terms),
            talker if Service.REQUEST in asked and terms.has_floor else None,
        )

        def join(call: RunningCall) -> None:
            TerminalLeg(self._pu, call, caller, transaction.flow).dialled(transaction, offer, dial)

        self._exchange.dial(caller.number, dial, join)

    def _run(self, transaction: ServerTransaction, caller: Subscriber, errand: Errand) -> None:
        """No call follows, so even success is a final response: the one with Cause 0."""

        def done(refusal: Refusal | None) -> None:
            if transaction.pending:
                transaction.refuse(refusal or Refusal(603, Cause.NORMAL, "done; no call follows"))

        self._dialler.run(caller, errand, done)


def _kind_for(number: str, asked: CallKind) -> CallKind:
    """A terminal cannot know what a dial string names. The answer tells it."""
    if names_a_group(number):
        return CallKind.GROUP
    return CallKind.HALF_DUPLEX if asked is CallKind.GROUP else asked
