"""The switch as the home of fused groups (eToC 11.1 d) and of private calls across a trunk."""

from collections.abc import Iterable
from dataclasses import replace

from epdt.media.trunk_voice import TrunkVoice
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.leg import Party
from epdt.node.calls.members import Members
from epdt.node.calls.private_legs import PrivateBranchLeg
from epdt.node.calls.running_call import RunningCall
from epdt.node.calls.trunk_legs import BranchLeg, read_dial
from epdt.node.dual_mode import radio_has_it
from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory, Home, State, Subscriber
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from pdt_switch.registration import Registrar


class Branches(Members):
    """A peer is invited once, however many members are behind it."""

    def __init__(self, directory: Directory, registrar: Registrar, voice: TrunkVoice) -> None:
        self._directory = directory
        self._registered = registrar.registered
        self._channels = registrar.channels
        self._voice = voice

    def reach(self, member: Subscriber, group: Number | None = None) -> Link | None:
        entry = self._registered.get(member.number)
        if entry is None or member.state is not State.ACTIVE:
            return None
        return (
            None if radio_has_it(self._directory, self._registered, member, group) else entry.link
        )

    def guests(self, group: Number) -> Iterable[Link]:
        return [link for link, groups in self._channels.items() if group in groups]

    def invite(self, party: Party, call: RunningCall) -> None:
        if isinstance(party, Link):
            BranchLeg(call, party, self._voice).invite()


class Calls:
    def __init__(self, directory: Directory, exchange: Exchange, voice: TrunkVoice) -> None:
        self._directory = directory
        self._exchange = exchange
        self._voice = voice

    def invite(self, link: Link, transaction: ServerTransaction) -> None:
        """The peer has already checked that its user may make this call."""
        dial = read_dial(transaction.request)
        terms = self._exchange.with_our_timers(dial.terms)
        dial, group = replace(dial, terms=terms), self._directory.groups.get(terms.called)
        if terms.kind is CallKind.AMBIENT:
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, "only the switch may listen in")
        if terms.kind is CallKind.GROUP and (group is None or group.home is not Home.PDT):
            raise Refusal(404, Cause.NO_SUCH_GROUP, f"{terms.called} is not homed here")

        def join(call: RunningCall) -> None:
            if terms.kind is CallKind.GROUP:
                BranchLeg(call, link, self._voice).dialled(transaction, dial)
            else:
                PrivateBranchLeg(call, link, self._voice, terms.caller).dialled(transaction, dial)

        self._exchange.dial(link, dial, join)
