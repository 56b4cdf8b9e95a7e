"""The switch as the home of fused groups (eToC 11.1 d) and of private calls across a trunk.

A call whose home is another switch passes through: one leg towards the home, and one for each
link that wants it (GA/T 1056 9.2).
"""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import replace

from epdt.calls.terms import Terms
from epdt.media.trunk_voice import TrunkVoice
from epdt.node.calls.answering import check_fit
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.include import IncludedLeg
from epdt.node.calls.leg import Dial, Party
from epdt.node.calls.members import Members
from epdt.node.calls.permission import check_active
from epdt.node.calls.private_legs import PrivateBranchLeg
from epdt.node.calls.restrictions import is_telephone
from epdt.node.calls.running_call import RunningCall
from epdt.node.calls.trunk_legs import BranchLeg, no_such_call, read_dial
from epdt.node.dual_mode import radio_has_it
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link, one_hop_on
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory, Group, Home, Kind, State, Subscriber
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec
from pdt_switch.listeners import Listeners
from pdt_switch.registration import Whereabouts
from pdt_switch.routes import Routes


def _is_open_to(directory: Directory, group: Group, link: Link) -> bool:
    """An eToC-only group is here only where several Centers share it, and only for them."""
    shares = directory.centers.shares if directory.centers else ()
    return group.home is Home.PDT or any(share.name == link.name for share in shares)


class Branches(Members):
    """A peer is invited once, however many members are behind it."""

    def __init__(
        self,
        directory: Directory,
        registered: Mapping[Number, Whereabouts],
        routes: Routes,
        listeners: Listeners,
        voice: TrunkVoice,
        sites: Container[Link],
    ) -> None:
        self.radio_codecs: Sequence[Codec] = ()  # those that we convert to, the best first
        self._directory = directory
        self._registered = registered
        self._routes = routes
        self._listeners = listeners
        self._sites = sites
        self._voice = voice

    def reach(self, member: Subscriber, group: Number | None = None) -> Link | None:
        entry = self._registered.get(member.number)
        if entry is None:
            stranger = member.number not in self._directory.subscribers
            return self._routes.link_to(member.number) if stranger else None
        # The switch that a member is visiting asks for the group itself.
        if member.state is not State.ACTIVE or (group and self._routes.is_switch(entry.link)):
            return None
        return (
            None if radio_has_it(self._directory, self._registered, member, group) else entry.link
        )

    def guests(self, group: Number) -> Iterable[Link]:
        links, directory = self._listeners.of(group), self._directory
        known = directory.groups.get(group)
        return [link for link in links if _is_open_to(directory, known, link)] if known else links

    def home_of(self, group: Number) -> Link | None:
        return self._routes.home_of(group)

    def takes(self, party: Party, call: RunningCall) -> bool:
        """GA/T 1056 5.2.1.39 keeps out other sites, but no Center, gateway or switch."""
        group = self._directory.groups.get(call.terms.called)
        if not (group and group.sites and isinstance(party, Link)):
            return True
        return party.name in group.sites or party not in self._sites

    def codec_for(self, call: RunningCall, newcomer: Terms) -> Codec | None:
        user = self._directory.user_at(newcomer.called)
        radio = user and user.kind is Kind.RADIO and not is_telephone(self._directory, user.number)
        if radio and call.convertible and call.codec not in self.radio_codecs:
            return next(iter(self.radio_codecs), None)
        return None

    def invite(self, party: Party, call: RunningCall) -> None:
        if isinstance(party, Link):
            BranchLeg(call, party, self._voice).invite()


class Calls:
    def __init__(
        self,
        kit: Kit,
        exchange: Exchange,
        routes: Routes,
        voice: TrunkVoice,
        radio_codecs: Sequence[str],
    ) -> None:
        self._kit = kit
        self._exchange = exchange
        self._routes = routes
        self._voice = voice
        self.admit: Callable[[Link, Dial], None] = lambda link, dial: None  # or raises Refusal
        known = kit.codecs.available
        self.radio_codecs = [it for name in radio_codecs for it in known if it.name == name.upper()]

    def invite(self, link: Link, transaction: ServerTransaction) -> None:
        """The peer has already checked that its user may make this call."""
        dial = read_dial(transaction.request)
        self.admit(link, dial)
        terms = dial.terms
        if dial.restores and terms.kind is not CallKind.GROUP:
            self._handed_over(link, transaction, dial, dial.restores)
            return
        if terms.overhears(terms.called) and not self._routes.is_way_home(link, terms.called):
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, "only the switch may listen in")
        if terms.kind is CallKind.GROUP:
            self._group_call(link, transaction, dial)
        elif terms.purpose or self._routes.is_switch(link):  # the home is behind that link
            if not terms.purpose and (user := self._kit.directory.subscribers.get(terms.called)):
                check_active(user)
            terms = replace(terms, hops=one_hop_on(terms.hops))
            self._exchange.invited_by_home(link, transaction, replace(dial, terms=terms))
        else:
            dial = self._ours(link, dial)

            def join(call: RunningCall) -> None:
                PrivateBranchLeg(call, link, self._voice, terms.caller).dialled(transaction, dial)

            self._exchange.dial(link, dial, join)

    def _handed_over(
        self, link: Link, transaction: ServerTransaction, dial: Dial, user: Number
    ) -> None:
        """5.2.1.17: the user's leg in a private call moves to the link where it now is."""
        if not self._exchange.is_behind(user, link):
            raise Refusal(403, Cause.REGISTER_AGAIN, f"{user} is not registered at {link}")
        for call in self._exchange.private.calls:
            if call.terms.id == dial.terms.id and call.is_open and user in call.legs:
                check_fit(call, dial)
                PrivateBranchLeg(call, link, self._voice, user).dialled(transaction, dial)
                return
        for call in self._exchange.running:
            leg = call.legs.get(user)
            if isinstance(leg, IncludedLeg) and leg.terms.id == dial.terms.id:
                if leg.own_codec in dial.codecs:  # the call is converted for it
                    dial = replace(dial, codecs=(*dial.codecs, call.codec))
                check_fit(call, dial)
                moved = IncludedLeg(call, link, self._voice, dial.terms)
                moved.own_codec = moved.own_codec or leg.own_codec
                moved.dialled(transaction, dial)
                return
        raise no_such_call()

    def _group_call(self, link: Link, transaction: ServerTransaction, dial: Dial) -> None:
        group = self._kit.directory.group_at(dial.terms.called)
        if group is None or not _is_open_to(self._kit.directory, group, link):
            raise Refusal(404, Cause.NO_SUCH_GROUP, f"{dial.terms.called} is not homed here")
        home = self._routes.home_of(group.number)
        if link is home:
            self._exchange.invited_by_home(link, transaction, dial)
            return
        if home:  # the answer waits for the home's
            transaction.respond(100)
        dial = self._ours(link, dial)
        self._exchange.dial(
            link, dial, lambda call: BranchLeg(call, link, self._voice).dialled(transaction, dial)
        )

    def _ours(self, link: Link, dial: Dial) -> Dial:
        """With our timers and, from a gateway that has one codec, in all that we convert to."""
        dial = replace(dial, terms=self._exchange.with_our_timers(dial.terms))
        if link.codec is None:
            return dial
        if link.codec not in dial.codecs or dial.terms.e2ee:
            why = f"this peer is set to speak {link.codec.name}, in the clear"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
        codecs = dict.fromkeys([*self.radio_codecs, *self._kit.codecs.available])
        return replace(dial, codecs=tuple(codecs))
