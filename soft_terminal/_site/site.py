"""The simulated site, put together. Like the Center, it runs a call alone if it is cut off."""

import asyncio
from collections.abc import Mapping

from fastapi import APIRouter

from epdt.net.ports import written
from epdt.node.api import shared_routes
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.group_call import GroupCall
from epdt.node.calls.leg import Party
from epdt.node.calls.trunk_legs import read_dial
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Entry, Kind, State, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt.wire.offer import names
from soft_terminal._site.api import radio_routes
from soft_terminal._site.attach import Attach
from soft_terminal._site.radio import Radio
from soft_terminal._site.settings import SiteSettings
from soft_terminal._station import codecs_named

_MAX_STALLED_POLLS = 400


class Site:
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
        self._attach = Attach(self.switch, kit.log, self.exchange.available)
        trunk.watch(self._attach.link_changed)
        trunk.routes["INVITE"] = self._invited_by_switch
        kit.directory.watch(self._directory_changed)
        for user in kit.directory.subscribers.values():
            self._directory_changed(None, user)

    def readiness(self) -> Mapping[str, bool]:
        return {"trunk": self.switch.up, "radios": len(self._attach.registered) == len(self.radios)}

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
        router = shared_routes(self._kit.directory, self._attach.registered, self.exchange)
        router.include_router(radio_routes(self.radios))
        return router

    def close(self) -> None:
        self.trunk.close()
        self.exchange.close()
        self._attach.close()
        for task in self._echoes.values():
            task.cancel()

    def reach(self, member: Subscriber) -> Number | None:
        there = member.number in self._attach.registered and member.state is State.ACTIVE
        return member.number if there else None

    def invite(self, party: Party, call: GroupCall) -> None:
        self.radios[str(party)].invited(call)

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
            radio.user = ours
            return
        if radio:
            self._switch_off(radio)
        if ours:
            self._switch_on(ours)

    def _carries(self, user: Subscriber) -> bool:
        chosen = self._settings.radios
        working = user.kind is Kind.RADIO and user.state is not State.KILLED
        return working and (not chosen or user.number in chosen)

    def _switch_on(self, user: Subscriber) -> None:
        radio = Radio(user, self._kit.directory, self.exchange, self._codecs, self._settings.ptime)
        self.radios[user.number] = radio
        self._attach.switch_on(radio)
        if user.number in self._settings.echo:
            self._echoes[user.number] = asyncio.create_task(radio.echo())

    def _switch_off(self, radio: Radio) -> None:
        del self.radios[radio.number]
        self._attach.switch_off(radio)
        self.exchange.gone(radio.number, Cause.DEREGISTERED)
        if task := self._echoes.pop(radio.number, None):
            task.cancel()


def _check_radios(kit: Kit, settings: SiteSettings) -> None:
    radios = {n for n, user in kit.directory.subscribers.items() if user.kind is Kind.RADIO}
    if missing := sorted(set(settings.radios) - radios):
        raise SetupError(f"setting radios: the directory has no radio {missing[0]}")
    for number in sorted(set(settings.echo) - radios):
        kit.log.warning("no such radio to echo", number=number)
