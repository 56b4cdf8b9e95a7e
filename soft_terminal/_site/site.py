"""The site simulator: one or more base stations, and the radios that move among them."""

import asyncio
from collections import ChainMap
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace

from fastapi import APIRouter

from epdt.net.ports import written
from epdt.node.alarms.alarms import Alarms
from epdt.node.api import shared_routes
from epdt.node.calls.running_call import RunningCall
from epdt.node.event_stream import event_routes
from epdt.node.journal import Journal
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.visitors.profile import VisitingUser
from epdt.store.directory import Entry, Kind, State, Subscriber
from epdt.ue.errors import Refused
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from soft_terminal._site.airtime import Airtime
from soft_terminal._site.api import radio_routes, site_routes
from soft_terminal._site.base_station import BaseStation
from soft_terminal._site.data_api import data_routes
from soft_terminal._site.handover import Move
from soft_terminal._site.packet_data import PacketData
from soft_terminal._site.radio import Radio
from soft_terminal._site.settings import SiteSettings
from soft_terminal._site.visiting import VisitingRadios, visiting_routes

_MAX_STALLED_POLLS = 400


class Site:
    def __init__(self, kit: Kit, settings: SiteSettings) -> None:
        _check_radios(kit, settings)
        self.radios: dict[str, Radio] = {}
        self.bases: dict[str, BaseStation] = {}
        self.visitors = VisitingRadios(kit.directory)
        self._kit = kit
        self._settings = settings
        self._starts = {n: name for name, mast in settings.masts.items() for n in mast.radios}
        self._at: dict[Number, BaseStation] = {}
        self._moves: dict[Number, Move] = {}
        self._echoes: dict[Number, asyncio.Task[None]] = {}
        self.data = PacketData(self.radios, self._serving, self.power)
        shared = {Service.DATA: self.data.arrived}
        with ExitStack() as teardown:
            teardown.callback(self.data.close)
            for name in settings.masts:
                its_kit = _kit_apart(kit, name) if self.bases else kit
                self.bases[name] = base = BaseStation(its_kit, settings, name, shared)
                teardown.callback(base.close)
            self._teardown = teardown.pop_all()
        self._first = first = self.bases[settings.switch.name]
        self.trunk, self.switch, self.exchange = first.trunk, first.switch, first.exchange
        for base in self.bases.values():
            base.cell.positions.latest = first.cell.positions.latest
        kit.metrics.trunk_up.labels(first.switch.name).set_function(lambda: self._linked)
        kit.directory.watch(self._directory_changed)
        for user in kit.directory.subscribers.values():
            self._directory_changed(None, user)

    @property
    def running(self) -> list[RunningCall]:
        return [call for base in self.bases.values() for call in base.exchange.running]

    def readiness(self) -> Mapping[str, bool]:
        settled = all(base.attach.settled for base in self.bases.values())
        return {"trunk": self._linked, "radios": settled}

    async def until_ready(self) -> None:
        """For a program that has the site in its own process."""
        stalled, count = 0, self._kit.metrics.gauges["registrations"]
        while not all(self.readiness().values()):
            registered = count()
            await asyncio.sleep(0.05)
            stalled = stalled + 1 if count() == registered else 0
            if stalled > _MAX_STALLED_POLLS:
                what = "has not let every radio in" if self._linked else "does not answer"
                raise SetupError(f"the switch at {written(self.switch.remote)} {what}")

    def api(self) -> APIRouter:
        registered = ChainMap(*(base.attach.registered for base in self.bases.values()))
        router = shared_routes(self._kit.directory, registered, self, self._first.cell.positions)
        router.include_router(radio_routes(self))
        router.include_router(site_routes(self))
        router.include_router(visiting_routes(self.visitors))
        router.include_router(data_routes(self.radios, self.data))
        router.include_router(event_routes(self._kit.journal))
        router.include_router(self._first.watch.routes())
        return router

    def close(self) -> None:
        self._teardown.close()
        for radio in self.radios.values():
            radio._stop_working()
        for task in self._echoes.values():
            task.cancel()

    def base_of(self, radio: Radio) -> BaseStation:
        return self._at[radio.number]

    def power(self, radio: Radio, on: bool) -> None:
        attach = self.base_of(radio).attach
        if on and not attach.is_on(radio):
            attach.switch_on(radio)
        elif not on and attach.is_on(radio):
            for base in self.bases.values():  # it may be on its way to another
                if base.attach.is_on(radio):
                    base.attach.switch_off(radio)
            radio._stop_working()

    async def move(self, radio: Radio, name: str) -> Refusal | None:
        """Returns why its call was lost, if it was. Raises Refused, and then it has not moved."""
        old, new, number = self.base_of(radio), self.bases[name], radio.number
        if not new.serves(radio.user):
            why = f"{number} is served only at {', '.join(sorted(radio.user.sites))}"
            raise Refused(Refusal(403, Cause.SERVICE_NOT_SUBSCRIBED, why))
        if number in self._moves:
            raise Refused(Refusal(491, Cause.WRONG_STATE, f"{number} is moving already"))
        if new is old or not radio.registered:
            self._relocate(radio, new)
            return None
        self._moves[number] = move = Move(radio, old, new)
        move.start(arrived=lambda: self._place(radio, new), over=lambda: self._moves.pop(number))
        return await move.outcome()

    @property
    def _linked(self) -> bool:
        return all(base.switch.up for base in self.bases.values())

    def _serving(self, radio: Radio) -> tuple[Link, Airtime] | None:
        base = self._at.get(radio.number)
        return (base.switch, base.airtime) if base and radio.registered else None

    def _place(self, radio: Radio, base: BaseStation) -> None:
        self._at[radio.number], radio._cell = base, base.cell

    def _relocate(self, radio: Radio, base: BaseStation) -> None:
        """With no handover: it is switched off on the way."""
        if base is not (old := self.base_of(radio)):
            on = old.attach.is_on(radio)
            self.power(radio, on=False)
            self._place(radio, base)
            self.power(radio, on)

    def _directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        radio = self.radios.get(old.number) if old else None
        user = new if isinstance(new, Subscriber) else None
        start = self._start_of(user) if user else None
        if radio and user and start and radio.user.key == user.key:
            before, radio.user = radio.user, user
            if before.groups != user.groups or before.state is State.KILLED:
                radio.program(user)
            if not self.base_of(radio).serves(user):
                self._relocate(radio, start)
            return
        if radio:
            self._remove(radio)
        if user and start:
            self._add(user, start)

    def _start_of(self, user: Subscriber) -> BaseStation | None:
        """Where it begins, if it is simulated here at all."""
        working = user.kind is Kind.RADIO and not (user.state is State.KILLED and user.confirmed)
        listed = self._starts.get(user.number)
        wanted = listed or not self._settings.radios or isinstance(user, VisitingUser)
        if not (working and wanted):
            return None
        bases = (self.bases[listed], *self.bases.values()) if listed else self.bases.values()
        return next((base for base in bases if base.serves(user)), None)

    def _add(self, user: Subscriber, base: BaseStation) -> None:
        self.radios[user.number] = radio = Radio(user, base.cell)
        self._at[user.number] = base
        base.attach.switch_on(radio)
        if user.number in self._settings.echo:
            self._echoes[user.number] = asyncio.create_task(radio.echo())

    def _remove(self, radio: Radio) -> None:
        self.power(radio, on=False)
        del self.radios[radio.number], self._at[radio.number]
        if task := self._echoes.pop(radio.number, None):
            task.cancel()


def _kit_apart(kit: Kit, name: str) -> Kit:
    """Each site tells the switch of its own events and alarms, over its own trunk."""
    journal, log = Journal(kit.journal.keep), kit.log.bind(site=name)
    return replace(kit, log=log, journal=journal, alarms=Alarms())


def _check_radios(kit: Kit, settings: SiteSettings) -> None:
    radios = {n for n, user in kit.directory.subscribers.items() if user.kind is Kind.RADIO}
    for name, mast in settings.masts.items():
        if missing := sorted(set(mast.radios) - radios):
            setting = f"sites.{name}.radios" if name in settings.sites else "radios"
            raise SetupError(f"setting {setting}: the directory has no radio {missing[0]}")
    for number in sorted(set(settings.echo) - radios):
        kit.log.warning("no such radio to echo", number=number)
