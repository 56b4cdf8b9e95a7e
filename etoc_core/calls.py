"""Setting up and joining group calls (9.1.6.1, 9.1.6.4). `TerminalLeg` carries on from there."""

from dataclasses import replace

from epdt.node.calls.exchange import Exchange
from epdt.node.calls.floor_control import talker_for
from epdt.node.calls.group_call import GroupCall
from epdt.node.calls.leg import Dial, Party
from epdt.node.calls.permission import check_priority, group_for
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import State, Subscriber
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec, Offer, names
from epdt.wire.ptt import CallType, Extension, Service
from etoc_core.registrations import Registrations
from etoc_core.terminal_leg import Pu, TerminalLeg

_MAX_CODECS = 6  # of a caller's, offered on to the home


class Terminals:
    """How the exchange reaches this node's members."""

    def __init__(self, pu: Pu, registrations: Registrations) -> None:
        self._pu = pu
        self._registrations = registrations

    def reach(self, member: Subscriber) -> Number | None:
        entry = self._registrations.get(member.number)
        there = entry is not None and entry.is_terminal and member.state is State.ACTIVE
        return member.number if there else None

    def invite(self, party: Party, call: GroupCall) -> None:
        if isinstance(party, Number):
            entry, user = self._registrations[party], self._pu.directory.subscribers[party]
            TerminalLeg(self._pu, call, user, entry.flow).invite(entry)


class GroupCalls:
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
        if (call_type := asked.integer("CallType", CallType.GROUP)) != CallType.GROUP:
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, f"CallType {call_type} is not served")
        group = self._group(caller, request.uri.user or request.to.uri.user)
        priority = self._pu.settings.sip.priorities_read[asked.integer("PrioAttribute", 0, 2)]
        check_priority(caller, priority)
        offer = Offer.of(request)
        terms = replace(
            self._exchange.new_terms(group, caller),
            priority=priority,
            e2ee=bool(asked.integer("e2ee", 0, maximum=1)),
            broadcast=bool(asked.integer("CallAttribute", 0, 0xFFFF) & ptt.BROADCAST),
            ptime=offer.ptime,
        )
        talker = talker_for(caller, priority, queuing=offer.queuing)
        codecs = self._usable(offer, e2ee=terms.e2ee)
        dial = Dial(terms, codecs, talker if Service.REQUEST in asked else None)

        def join(call: GroupCall) -> None:
            TerminalLeg(self._pu, call, caller, transaction.flow).dialled(transaction, offer, dial)

        self._exchange.dial(caller.number, dial, join)

    def _group(self, caller: Subscriber, dialled: str) -> Number:
        if dialled in self._pu.directory.subscribers:
            raise Refusal(488, Cause.CALL_TYPE_MISMATCH, f"{dialled} is a user, not a group")
        return group_for(self._pu.directory, caller, dialled)

    def _usable(self, offer: Offer, *, e2ee: bool) -> tuple[Codec, ...]:
        """In our order of preference. Encrypted voice may be in anything: it is never opened."""
        usable = [codec for name in self._codecs for codec in offer.codecs if codec.name == name]
        if e2ee:
            usable += [codec for codec in offer.codecs if codec not in usable]
        if not usable:
            why = f"none of {names(offer.codecs)} is in the setting media.codecs"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
        return tuple(usable[:_MAX_CODECS])
