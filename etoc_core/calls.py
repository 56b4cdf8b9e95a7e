"""Setting up and joining calls (9.1.6.1, 9.1.6.4). `TerminalLeg` carries on from there."""

from collections.abc import Container
from dataclasses import replace

from epdt.node.calls.exchange import Exchange
from epdt.node.calls.floor_control import talker_for
from epdt.node.calls.leg import Dial, Party
from epdt.node.calls.permission import called_by, check_terms
from epdt.node.calls.running_call import RunningCall
from epdt.node.dual_mode import radio_has_it
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import State, Subscriber
from epdt.wire import ptt
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec, Offer, names
from epdt.wire.ptt import Extension, Service, read_kind
from etoc_core.registrations import Registrations
from etoc_core.terminal_leg import Pu, TerminalLeg

_MAX_CODECS = 6  # of a caller's, offered on to the home


class Terminals:
    """How this node's members are reached."""

    def __init__(self, pu: Pu, registrations: Registrations, on_pdt: Container[Number]) -> None:
        self._pu = pu
        self._registrations = registrations
        self._on_pdt = on_pdt

    def reach(self, member: Subscriber, group: Number | None = None) -> Number | None:
        entry = self._registrations.get(member.number)
        if entry is None or not entry.is_terminal or member.state is not State.ACTIVE:
            return None
        return (
            None if radio_has_it(self._pu.directory, self._on_pdt, member, group) else member.number
        )

    def invite(self, party: Party, call: RunningCall) -> None:
        if isinstance(party, Number):
            entry, user = self._registrations[party], self._pu.directory.subscribers[party]
            TerminalLeg(self._pu, call, user, entry.flow).invite(entry)


class Calls:
    def __init__(self, pu: Pu, exchange: Exchange) -> None:
        self._pu = pu
        self._exchange = exchange
        self._codecs = [name.upper() for name in pu.settings.media.codecs]

    def invite(self, transaction: ServerTransaction, caller: Subscriber) -> None:
        request = transaction.request
        transaction.respond(100)
        asked = Extension.of(request)
        if Service.CALL not in asked:
            raise Refusal(488, Cause.ELEMENT_MISSING, "a call needs Ptt-Extension: pttCall")
        if (kind := read_kind(asked)) is CallKind.AMBIENT:
            why = "ambient listening is ordered at the switch, which audits it"
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, why)
        dialled = request.uri.user or request.to.uri.user
        terms = replace(
            self._exchange.new_terms(called_by(self._pu.directory, caller, dialled, kind), caller),
            kind=kind,
            priority=self._pu.settings.sip.priorities_read[asked.integer("PrioAttribute", 0, 2)],
            e2ee=bool(asked.integer("e2ee", 0, maximum=1)),
            broadcast=bool(asked.integer("CallAttribute", 0, 0xFFFF) & ptt.BROADCAST),
        )
        check_terms(caller, terms)
        offer = Offer.of(request)
        talker = talker_for(caller, terms.priority, queuing=offer.queuing)
        dial = Dial(
            replace(terms, ptime=offer.ptime),
            self._usable(offer, e2ee=terms.e2ee),
            talker if Service.REQUEST in asked and terms.has_floor else None,
        )

        def join(call: RunningCall) -> None:
            TerminalLeg(self._pu, call, caller, transaction.flow).dialled(transaction, offer, dial)

        self._exchange.dial(caller.number, dial, join)

    def _usable(self, offer: Offer, *, e2ee: bool) -> tuple[Codec, ...]:
        """In our order of preference. Encrypted voice may be in anything: it is never opened."""
        usable = [codec for name in self._codecs for codec in offer.codecs if codec.name == name]
        if e2ee:
            usable += [codec for codec in offer.codecs if codec not in usable]
        if not usable:
            why = f"none of {names(offer.codecs)} is in the setting media.codecs"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
        return tuple(usable[:_MAX_CODECS])
