"""The simulated site, put together. Like the Center, it runs a call alone if it is cut off."""

import asyncio
from collections.abc import Iterable, Mapping

from fastapi import APIRouter

from epdt.net.ports import written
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
from epdt.node.messages import OnResult, Post, ShortMessage
from epdt.node.positions import Positions
from epdt.node.stun import Put, Stun
from epdt.node.trunk.event_feed import EventFeed
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Route, Trunk, by_service
from epdt.node.working_group import WorkingGroups
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, Kind, State, Subscriber
from epdt.wire import psip
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt.wire.offer import names
from epdt.wire.ptt import Service
from soft_terminal._site.air import Air
from soft_terminal._site.airtime import Airtime
from soft_terminal._site.api import radio_routes
from soft_terminal._site.attach import Attach
from soft_terminal._site.radio import Cell, Radio
from soft_terminal._site.settings import SiteSettings
from soft_terminal._station import codecs_named

_MAX_STALLED_POLLS = 400


class Site(Members):
    def __init__(self, kit: Kit, settings: SiteSettings) -> None:
        _check_radios(kit, settings)
        self.radios: dict[str, Radio] = {}
        self._kit = kit
        self._settings = settings
        self._codecs = codecs_named(settings.codecs)
        self._echoes: dict[Number, asyncio.Task[None]] = {}
        self.trunk = trunk = Trunk(kit, settings)
        self.switch = trunk.connect_to_switch(settings.switch)
        self.exchange = Exchange(kit, settings, trunk, self, home_of=None, switch=self.switch)
        self._attach = Attach(self.switch, kit.log, self._arrived, self._left)
        self._stun = Stun(kit.directory, self.switch, self._way_to)
        self._cell = Cell(
            kit.directory,
            self.exchange,
            Post(kit, self, self._deliver, self.switch),
            Positions(kit, settings, self.switch),
            WorkingGroups(kit.directory, self.switch, self.exchange),
            self._codecs,
            settings.ptime,
            (settings.longitude, settings.latitude),
            Air(
                name := settings.switch.name,
                kit.directory,
                self.exchange.users,
                Airtime(name, settings.masts[name], settings.queue),
            ),
        )
        self._route()
        kit.metrics.gauge("registrations", "Registered users", lambda: len(self._attach.registered))
        self._watch = Watch(kit, settings, trunk, self.switch)
        kit.directory.watch(self._directory_changed)
        kit.directory.watch(self._stun.directory_changed)
        for user in kit.directory.subscribers.values():
            self._directory_changed(None, user)

    def readiness(self) -> Mapping[str, bool]:
        return {"trunk": self.switch.up, "radios": self._attach.settled}

    async def until_ready(self) -> None:
        """For a program that has the site in its own process."""
        stalled = 0
        while not all(self.readiness().values()):
            registered = len(self._attach.registered)
            await asyncio.sleep(0.05)
            stalled = stalled + 1 if len(self._attach.registered) == registered else 0
            if stalled > _MAX_STALLED_POLLS:
                what = "has not let every radio in" if self.switch.up else "does not answer"
                raise SetupError(f"the switch at {written(self.switch.remote)} {what}")

    def api(self) -> APIRouter:
        directory, registered = self._kit.directory, self._attach.registered
        router = shared_routes(directory, registered, self.exchange, self._cell.positions)
        router.include_router(radio_routes(self.radios, self.power))
        router.include_router(event_routes(self._kit.journal))
        router.include_router(self._watch.routes())
        return router

    def close(self) -> None:
        self.trunk.close()
        self.exchange.close()
        self._watch.close()
        self._attach.close()
        self._cell.post.close()
        self._cell.positions.close()
        for radio in self.radios.values():
            radio._stop_working()
        for task in self._echoes.values():
            task.cancel()

    def power(self, radio: Radio, on: bool) -> None:
        if on and not self._attach.is_on(radio):
            self._attach.switch_on(radio)
        elif not on and self._attach.is_on(radio):
            self._attach.switch_off(radio)
            radio._stop_working()

    def reach(self, member: Subscriber, group: Number | None = None) -> Number | None:
        there = member.number in self._attach.registered and member.state is State.ACTIVE
        return member.number if there else None

    def present(self) -> Iterable[Number]:
        return self._attach.registered

    def invite(self, party: Party, call: RunningCall) -> None:
        self.radios[str(party)].invited(call)

    def _route(self) -> None:
        trunk, feed = self.trunk, EventFeed(self._kit, self.switch)
        cell = self._cell
        for service in (self._attach, self._stun, cell.working_groups, cell.positions, feed):
            trunk.watch(service.link_changed)
        messages: dict[Service, Route] = {
            Service.MESSAGE: self._cell.post.arrived,
            Service.PULL_POSITION: self._pass_on,
            Service.REPORTING_RULE: self._pass_on,
            Service.REGROUP: trunk.once_refreshed(self._pass_on),
        }
        orders: dict[Service, Route] = {
            Service.AUTHENTICATE: self._demanded,
            Service.CONTROL: self._stun.ordered,
            **Control(self._kit.directory, self.exchange).routes,
        }
        trunk.routes |= {
            "INVITE": self._invited_by_switch,
            "MESSAGE": by_service(messages),
            "PUBLISH": by_service(orders),
            "SUBSCRIBE": feed.subscribed,
        }

    def _radio_for(self, transaction: ServerTransaction) -> Radio:
        number = psip.number_at(transaction.request.uri.user)
        if number not in self._attach.registered:
            raise Refusal(480, Cause.CALLEE_POWERED_OFF, f"{number} is not registered")
        return self._attach.registered[number]

    def _pass_on(self, link: Link, transaction: ServerTransaction) -> None:
        (radio := self._radio_for(transaction)).find_itself()
        radio._ordered(transaction)

    def _demanded(self, link: Link, transaction: ServerTransaction) -> None:
        radio = self._radio_for(transaction)
        transaction.respond(200)
        self._attach.authenticate(radio)

    def _deliver(self, number: Number, message: ShortMessage, then: OnResult) -> None:
        if radio := self._attach.registered.get(number):
            radio.deliver(message)
        then(None if radio else Refusal(480, Cause.CALLEE_POWERED_OFF, f"{number} is switched off"))

    def _way_to(self, number: Number) -> Put | None:
        radio = self._attach.registered.get(number)
        return radio.put_order if radio else None

    def _arrived(self, number: Number) -> None:
        self._stun.deliver(self.radios[number].user)
        self.exchange.available(number)

    def _left(self, number: Number) -> None:
        self.exchange.users.gone(number, Cause.DEREGISTERED)

    def _invited_by_switch(self, link: Link, transaction: ServerTransaction) -> None:
        dial = read_dial(transaction.request)
        if dial.codecs[0] not in self._codecs:
            why = f"these radios speak {names(self._codecs)}, not {dial.codecs[0].name}"
            raise Refusal(488, Cause.UNSUPPORTED_MEDIA, why)
        self.exchange.invited_by_home(link, transaction, dial)

    def _directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        radio = self.radios.get(old.number) if old else None
        ours = new if isinstance(new, Subscriber) and self._carries(new) else None
        if radio and ours and radio.user.key == ours.key:
            before, radio.user = radio.user, ours
            if before.groups != ours.groups or before.state is State.KILLED:
                radio.program(ours)
            return
        if radio:
            self._switch_off(radio)
        if ours:
            self._switch_on(ours)

    def _carries(self, user: Subscriber) -> bool:
        chosen = self._settings.radios
        working = user.kind is Kind.RADIO and not (user.state is State.KILLED and user.confirmed)
        return working and (not chosen or user.number in chosen)

    def _switch_on(self, user: Subscriber) -> None:
        radio = Radio(user, self._cell)
        self.radios[user.number] = radio
        self._attach.switch_on(radio)
        if user.number in self._settings.echo:
            self._echoes[user.number] = asyncio.create_task(radio.echo())

    def _switch_off(self, radio: Radio) -> None:
        del self.radios[radio.number]
        self.power(radio, on=False)
        if task := self._echoes.pop(radio.number, None):
            task.cancel()


def _check_radios(kit: Kit, settings: SiteSettings) -> None:
    radios = {n for n, user in kit.directory.subscribers.items() if user.kind is Kind.RADIO}
    if missing := sorted(set(settings.radios) - radios):
        raise SetupError(f"setting radios: the directory has no radio {missing[0]}")
    for number in sorted(set(settings.echo) - radios):
        kit.log.warning("no such radio to echo", number=number)
