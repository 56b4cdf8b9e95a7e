"""A radio gateway, put together: a node like a site, whose air interface is one donor radio."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Protocol

from fastapi import APIRouter

from epdt.media.codecs.catalogue import Codecs
from epdt.node.alarms.watch import Watch
from epdt.node.api import shared_routes
from epdt.node.calls.control import Control
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.leg import Party
from epdt.node.calls.members import Members
from epdt.node.calls.running_call import RunningCall
from epdt.node.calls.trunk_legs import read_dial
from epdt.node.event_stream import event_routes
from epdt.node.kit import Kit
from epdt.node.positions import Positions, moment
from epdt.node.stun import OnStatus, Put, Stun
from epdt.node.trunk.event_feed import EventFeed
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Route, Trunk, service_among
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, State, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.codecs import codec_named
from epdt.wire.errors import SetupError
from epdt.wire.location import Position
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from gateways.radio.api import RadioView, radio_routes
from gateways.radio.bridge import Bridge
from gateways.radio.distress import Distress
from gateways.radio.donor import Body, Donor, OnResult, Place
from gateways.radio.health import Health
from gateways.radio.line import Line
from gateways.radio.roll import Roll
from gateways.radio.settings import RadioSettings
from gateways.radio.texts import Texts
from gateways.radio.transmitter import Keying, Transmitter

Order = Callable[[int, str, OnResult], None]  # to an ID: "stun", "kill" or "revive"


class Closing(Protocol):
    def close(self) -> None: ...


class Gateway(Members):
    """It is also its donor's `Listener`."""

    def __init__(
        self,
        kit: Kit,
        settings: RadioSettings,
        donor: Donor,
        line: Line,
        *,
        routes: APIRouter | None = None,
        closing: Sequence[Closing] = (),
        order: Order | None = None,
    ) -> None:
        """`routes` are the driver's own. `closing` is closed last, as a simulator must be."""
        self._settings = settings
        self._donor = donor
        self._routes = routes or APIRouter()
        self._order = order
        with ExitStack() as stack:
            for part in (*closing, line, donor):
                stack.callback(part.close)
            self._kit = replace(kit, codecs=_codecs(settings))
            self._assemble(line, stack)
            self._route()
            line.open(self.bridge.heard, lambda why: self.health.set("audio", why))
            donor.start(self)
            self._teardown = stack.pop_all()

    def readiness(self) -> Mapping[str, bool]:
        parts = {part: self.health.is_well(part) for part in self.health.troubles}
        return {"trunk": self.switch.up} | parts

    def api(self) -> APIRouter:
        kit = self._kit
        router = shared_routes(kit.directory, self.roll.registered, self.exchange, self._positions)
        for more in (event_routes(kit.journal), self._watch.routes(), radio_routes(self._view)):
            router.include_router(more)
        router.include_router(self._routes)
        return router

    def close(self) -> None:
        self._teardown.close()

    # As the node's members.

    def reach(self, member: Subscriber, group: Number | None = None) -> Number | None:
        """One transmission reaches the whole talkgroup, so the donor stands for it."""
        if group and (member.number, group) != (self.roll.donor, self.roll.group):
            return None
        there = member.number in self.roll.registered and member.state is State.ACTIVE
        return member.number if there else None

    def invite(self, party: Party, call: RunningCall) -> None:
        self.bridge.invited(call)

    # As the donor's listener.

    def radio_up(self) -> None:
        if not self.health.is_well("radio"):
            self._kit.log.info("radio up")
            self.health.set("radio", None)
            self.bridge.set_up(True)
            self.roll.set_up(True)

    def radio_down(self, why: str) -> None:
        self.health.set("radio", why)
        self.bridge.set_up(False)
        self.roll.set_up(False)

    def fault(self, kind: str, why: str) -> None:
        self.health.fault(kind, why)

    def transmitter_up(self) -> None:
        self.transmitter.up()

    def transmitter_down(self, why: str) -> None:
        self.transmitter.down(why)

    def reception_began(self, caller: int | None, *, emergency: bool = False) -> None:
        urgent = emergency or self._distress.is_from(caller)
        self.bridge.reception_began(self.roll.number_of(caller), emergency=urgent)

    def reception_ended(self) -> None:
        self.bridge.reception_ended()

    def message_received(self, sender: int, body: Body, *, to_group: bool = False) -> None:
        self._texts.received(sender, body, to_group=to_group)

    def position_received(self, sender: int | None, place: Place) -> None:
        number = self.roll.number_of(sender)
        if number not in self.roll.registered or (sender and number == self.roll.donor):
            self._kit.metrics.dropped("position_of_unknown_radio")
            return
        taken = moment(place.time or time.time(), self._settings.positions.utc_offset)
        longitude, latitude, speed, direction, _ = place
        self._positions.reported(Position(number, longitude, latitude, taken, speed, direction))

    def alarm_received(self, sender: int) -> None:
        self._distress.raised(self.roll.number_of(sender), sender)

    def _assemble(self, line: Line, stack: ExitStack) -> None:
        kit, settings, donor, fault = self._kit, self._settings, self._donor, self.fault
        self.trunk = trunk = Trunk(kit, settings)
        self.switch = switch = trunk.connect_to_switch(settings.switch)
        self.exchange = exchange = Exchange(kit, settings, trunk, self, home_of=None, switch=switch)
        self.health = Health(kit)
        self.roll = roll = Roll(kit.directory, settings, switch, self._roll_changed)
        self.transmitter = Transmitter(donor, line, settings.bridge, settings.floor.silence, fault)
        self.bridge = Bridge(kit, settings, exchange, roll, self.transmitter, fault)
        self._texts = Texts(kit, settings.bridge, self, switch, roll, donor, fault)
        self._distress = Distress(kit.alarms, exchange, roll.group)
        self._positions = Positions(kit, settings, switch)
        self._stun = Stun(kit.directory, switch, self._way_to)
        self._watch = Watch(kit, settings, trunk, switch)
        # Closed from right to left: the transmitter first, and the goodbye before any call ends.
        services = (self.health, self._distress, self._positions, self._texts.post, self._watch)
        for part in (*services, self.bridge, exchange, trunk, self.transmitter):
            stack.callback(part.close)
        kit.metrics.gauge("registrations", "Registered users", lambda: len(roll.registered))
        kit.metrics.gauge("radio_transmitting", "1 while keyed", lambda: self._view().transmitting)
        kit.metrics.gauge("radio_receiving", "1 while receiving", lambda: self._view().receiving)
        kit.directory.watch(self._directory_changed)
        self.health.set("directory", roll.fault)

    def _route(self) -> None:
        trunk, feed = self.trunk, EventFeed(self._kit, self.switch)
        for service in (self.roll.presence, self._stun, self._positions, feed):
            trunk.watch(service.link_changed)
        orders: dict[Service, Route] = {
            Service.CONTROL: self._stun.ordered,
            **Control(self._kit.directory, self.exchange).routes,
        }
        trunk.routes |= {
            "INVITE": self._invited_by_switch,
            "MESSAGE": _only({Service.MESSAGE: self._texts.post.arrived}),
            "PUBLISH": _only(orders),
            "SUBSCRIBE": feed.subscribed,
        }

    def _invited_by_switch(self, link: Link, transaction: ServerTransaction) -> None:
        dial = read_dial(transaction.request)
        if dial.terms.called != self.roll.group:
            why = f"this gateway carries only the calls of {self.roll.group}"
            raise Refusal(488, Cause.SERVICE_NOT_SUPPORTED, why)
        if dial.terms.e2ee or dial.codecs[0] not in self._kit.codecs:
            what = "encrypted" if dial.terms.e2ee else f"in {dial.codecs[0].name}"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, f"the gateway cannot decode a call {what}")
        self.exchange.invited_by_home(link, transaction, dial)

    def _roll_changed(self, number: Number) -> None:
        if number in self.roll.registered:
            self._stun.deliver(self.roll.user(number))
            self.exchange.available(number)
        else:
            self.exchange.users.gone(number, Cause.DEREGISTERED)

    def _directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        self.roll.directory_changed(old, new)
        self._stun.directory_changed(old, new)
        self.health.set("directory", self.roll.fault)

    def _way_to(self, number: Number) -> Put | None:
        order, air_id = self._order, self.roll.ids.get(number)
        if not (order and air_id and number in self.roll.registered):
            return None

        def put(event: str, then: OnStatus) -> None:
            order(air_id, event, lambda refusal: then(refusal.status if refusal else 200))

        return put

    def _view(self) -> RadioView:
        return RadioView(
            up=self.health.is_well("radio"),
            why=self.health.troubles["radio"],
            group=self.roll.group,
            number=self.roll.donor,
            transmitting=self.transmitter.state is Keying.ON,
            receiving=self.bridge.caller is not None,
            caller=self.bridge.caller,
            radios={str(number): air_id for number, air_id in self.roll.ids.items()},
            faults=dict(self.health.faults),
            facts=dict(self._donor.facts()),
        )


def _only(routes: Mapping[Service, Route]) -> Route:
    """The switch takes a gateway for a site, so whoever asks for more is told here why not."""

    def route(link: Link, transaction: ServerTransaction) -> None:
        try:
            service = service_among(routes, transaction)
        except Refusal as refusal:
            why = "that radio is behind a gateway, which does not carry this service"
            raise Refusal(refusal.status, refusal.cause, why) from None
        routes[service](link, transaction)

    return route


def _codecs(settings: RadioSettings) -> Codecs:
    codecs, wanted = Codecs(settings.bridge.vocoder), codec_named(settings.bridge.codec)
    if wanted not in codecs:
        raise SetupError(f"setting bridge.codec: there is no library here for {wanted.name}")
    codecs.warm_up(wanted)
    return codecs
