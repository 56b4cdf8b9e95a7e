"""One simulated site, put together. Like the Center, it runs a call alone if it is cut off."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from functools import partial

from epdt.node.alarms.watch import Watch
from epdt.node.calls.control import Control
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.leg import Party
from epdt.node.calls.members import Members
from epdt.node.calls.running_call import RunningCall
from epdt.node.calls.trunk_legs import read_dial
from epdt.node.kit import Kit
from epdt.node.messages import OnResult, Post, ShortMessage
from epdt.node.positions import Positions
from epdt.node.stun import Put, Stun
from epdt.node.supplementary import Supplementary
from epdt.node.trunk.event_feed import EventFeed
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Route, Trunk, by_service
from epdt.node.working_group import WorkingGroups
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, Group, State, Subscriber
from epdt.wire import psip
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.offer import names
from epdt.wire.ptt import Service
from soft_terminal._site.air import Air
from soft_terminal._site.airtime import Airtime
from soft_terminal._site.attach import Attach
from soft_terminal._site.radio import Cell, Radio
from soft_terminal._site.reporter import Reporter
from soft_terminal._site.settings import SiteSettings
from soft_terminal._station import codecs_named


class BaseStation(Members):
    def __init__(
        self, kit: Kit, settings: SiteSettings, name: str, messages: Mapping[Service, Route]
    ) -> None:
        """`messages` are services that a process has once for all its sites."""
        self.name = name
        self._kit = kit
        with ExitStack() as teardown:
            self._assemble(settings, teardown)
            self._teardown = teardown.pop_all()
        self._route(messages)
        kit.metrics.gauge("registrations", "Registered users", lambda: len(self.attach.registered))
        kit.directory.watch(self._directory_changed)

    def close(self) -> None:
        self._teardown.close()

    def serves(self, user: Subscriber) -> bool:
        return not user.sites or self.name in user.sites

    def left(self, number: Number, cause: Cause = Cause.DEREGISTERED) -> None:
        self.cell.air.withdraw(number, Refusal(480, cause, f"{number} has left {self.name}"))
        self.exchange.users.gone(number, cause)

    # As the node's members.

    def reach(self, member: Subscriber, group: Number | None = None) -> Number | None:
        there = member.number in self.attach.registered and member.state is State.ACTIVE
        return member.number if there else None

    def present(self) -> Iterable[Number]:
        return self.attach.registered

    def takes(self, party: Party, call: RunningCall) -> bool:
        return self.cell.air.carries(call.terms)

    def has_channel(self, party: Party, call: RunningCall) -> bool:
        try:
            return self.cell.air.secure(call, self._radio(party).number, partial(self._enter, call))
        except Refusal:  # the queue is full, and late entry will ask again
            return False

    def invite(self, party: Party, call: RunningCall) -> None:
        radio = self._radio(party)
        if self.cell.air.secure(call, radio.number, partial(self._ring, radio.number, call)):
            radio.invited(call)

    def _enter(self, call: RunningCall, refusal: Refusal | None) -> None:
        """A group call has waited for its channel."""
        if refusal is None:
            self.exchange.gather(call)

    def _ring(self, number: Number, call: RunningCall, refusal: Refusal | None) -> None:
        """A private call has."""
        radio, users = self.attach.registered.get(number), self.exchange.users
        if refusal or radio is None or not self.reach(radio.user):
            call.refuse(refusal or _absent(number))
        elif users.make_room(number, call.terms):
            radio.invited(call)
            if number in call.legs:
                users.enter(number, call)
        else:
            call.refuse(Refusal(486, Cause.USER_BUSY, f"{number} is in another call"))

    def _assemble(self, settings: SiteSettings, teardown: ExitStack) -> None:
        kit, directory, mast = self._kit, self._kit.directory, settings.masts[self.name]
        settings = settings.of_site(self.name)
        self.trunk = trunk = Trunk(kit, settings)
        teardown.callback(trunk.close)
        self.switch = switch = trunk.connect_to_switch(settings.switch)
        self.exchange = Exchange(kit, settings, trunk, self, home_of=None, switch=switch)
        self.attach = Attach(kit, trunk, switch, self._arrived, self.left)
        self.airtime = Airtime(self.name, mast, settings.queue)
        self._reporter = Reporter(self.airtime, switch)
        self.airtime.on_change = self._reporter.changed
        self._stun = Stun(directory, switch, self._way_to)
        self.cell = cell = Cell(
            directory,
            self.exchange,
            post := Post(kit, self, self._deliver, switch),
            Supplementary(kit, self.exchange, post, trunk, self, switch),
            Positions(kit, settings, switch),
            WorkingGroups(directory, switch, self.exchange),
            codecs_named(settings.codecs),
            settings.ptime,
            (mast.longitude, mast.latitude),
            Air(self.name, kit, self.exchange.users, self.airtime),
        )
        self.watch = Watch(kit, settings, trunk, switch)
        # Closed from right to left, so that the goodbye goes out before any call ends.
        services = (cell.positions, cell.post, self.attach, self.watch, self._reporter)
        for part in (*services, cell.supplementary, self.exchange, self.airtime, trunk):
            teardown.callback(part.close)

    def _route(self, shared: Mapping[Service, Route]) -> None:
        trunk, cell, feed = self.trunk, self.cell, EventFeed(self._kit, self.switch)
        watchers = (self.attach, self._stun, cell.working_groups, cell.positions, self._reporter)
        for service in (*watchers, feed):
            trunk.watch(service.link_changed)
        messages: dict[Service, Route] = {
            Service.MESSAGE: cell.post.arrived,
            Service.PULL_POSITION: self._pass_on,
            Service.REPORTING_RULE: self._pass_on,
            Service.REGROUP: trunk.once_refreshed(self._pass_on),
            **shared,
        }
        orders: dict[Service, Route] = {
            Service.AUTHENTICATE: self._demanded,
            Service.KICK_OFF: self._kicked_off,
            Service.CONTROL: self._stun.ordered,
            **cell.supplementary.routes,
            **Control(self._kit.directory, self.exchange).routes,
        }
        trunk.routes |= {
            "INVITE": self._invited_by_switch,
            "MESSAGE": by_service(messages),
            "PUBLISH": by_service(orders),
            "SUBSCRIBE": feed.subscribed,
        }

    def _radio(self, party: Party) -> Radio:
        if not isinstance(party, Number) or party not in self.attach.registered:
            raise _absent(party)
        return self.attach.registered[party]

    def _radio_for(self, transaction: ServerTransaction) -> Radio:
        return self._radio(psip.number_at(transaction.request.uri.user))

    def _pass_on(self, link: Link, transaction: ServerTransaction) -> None:
        (radio := self._radio_for(transaction)).find_itself()
        radio._ordered(transaction)

    def _kicked_off(self, link: Link, transaction: ServerTransaction) -> None:
        """A simulated radio stays off until it is switched on again."""
        radio = self._radio_for(transaction)
        transaction.respond(200)
        self.attach.switch_off(radio)

    def _demanded(self, link: Link, transaction: ServerTransaction) -> None:
        radio = self._radio_for(transaction)
        transaction.respond(200)
        self.attach.authenticate(radio)

    def _deliver(self, number: Number, message: ShortMessage, then: OnResult) -> None:
        if radio := self.attach.registered.get(number):
            radio.deliver(message)
        then(None if radio else Refusal(480, Cause.CALLEE_POWERED_OFF, f"{number} is switched off"))

    def _way_to(self, number: Number) -> Put | None:
        radio = self.attach.registered.get(number)
        return radio.put_order if radio else None

    def _arrived(self, number: Number) -> None:
        self._stun.deliver(self.attach.registered[number].user)
        self.exchange.available(number)

    def _invited_by_switch(self, link: Link, transaction: ServerTransaction) -> None:
        dial, codecs = read_dial(transaction.request), self.cell.codecs
        if dial.codecs[0] not in codecs:
            why = f"these radios speak {names(codecs)}, not {dial.codecs[0].name}"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
        self.cell.air.check(dial.terms)
        self.exchange.invited_by_home(link, transaction, dial)

    def _directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        self._stun.directory_changed(old, new)
        if isinstance(new, Subscriber) and new.state is not State.ACTIVE:
            why = f"{new.number} is {new.state}"
            self.cell.air.withdraw(new.number, Refusal(403, Cause.USER_BARRED, why))
        call = self.exchange.calls.get(new.number) if isinstance(new, Group) else None
        if call and not self.cell.air.carries(call.terms):
            call.end(Cause.SERVICE_NOT_SUBSCRIBED)


def _absent(radio: Party) -> Refusal:
    return Refusal(480, Cause.CALLEE_POWERED_OFF, f"{radio} is not registered")
