"""The switch as the home of the fused groups (eToC 11.1 d). Its legs are all trunks."""

from collections.abc import Mapping
from dataclasses import replace

from epdt.media.trunk_voice import TrunkVoice
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.group_call import GroupCall
from epdt.node.calls.leg import Party
from epdt.node.calls.trunk_legs import BranchLeg, read_dial
from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory, Home, State, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from pdt_switch.registration import Whereabouts


class Branches:
    """A peer is invited once, however many members are behind it."""

    def __init__(self, registered: Mapping[Number, Whereabouts], voice: TrunkVoice) -> None:
        self._registered = registered
        self._voice = voice

    def reach(self, member: Subscriber) -> Link | None:
        entry = self._registered.get(member.number)
        return entry.link if entry and member.state is State.ACTIVE else None

    def invite(self, party: Party, call: GroupCall) -> None:
        if isinstance(party, Link):
            BranchLeg(call, party, self._voice).invite()


class GroupCalls:
    def __init__(self, directory: Directory, exchange: Exchange, voice: TrunkVoice) -> None:
        self._directory = directory
        self._exchange = exchange
        self._voice = voice

    def invite(self, link: Link, transaction: ServerTransaction) -> None:
        """The peer has already checked that its user may make this call."""
        dial = read_dial(transaction.request)
        group = self._directory.groups.get(dial.terms.group)
        if group is None or group.home is not Home.PDT:
            raise Refusal(404, Cause.NO_SUCH_GROUP, f"{dial.terms.group} is not homed here")
        dial = replace(dial, terms=self._exchange.with_our_timers(dial.terms))

        def join(call: GroupCall) -> None:
            BranchLeg(call, link, self._voice).dialled(transaction, dial)

        self._exchange.dial(link, dial, join)
