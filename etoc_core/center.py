"""The eToC Center, put together. A new service is a file, and a line in `routes.py`."""

import asyncio
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from fastapi import APIRouter

from epdt.media.codecs.catalogue import Codecs
from epdt.media.pool import PortPool
from epdt.net.ports import ANY, Interface
from epdt.node.alarms.watch import Watch
from epdt.node.api import shared_routes
from epdt.node.calls.exchange import Exchange
from epdt.node.certificate import Certificate, self_signed
from epdt.node.dialler import Dialler
from epdt.node.event_stream import event_routes
from epdt.node.http import Https
from epdt.node.kit import Kit
from epdt.node.positions import Positions
from epdt.node.stun import Stun
from epdt.node.supplementary import Supplementary
from epdt.node.trace.api import trace_routes
from epdt.node.trunk.event_feed import EventFeed
from epdt.node.trunk.proofs import Proofs
from epdt.node.trunk.trunk import Trunk
from epdt.node.visitors.guest_book import GuestBook
from epdt.node.working_group import WorkingGroups
from epdt.sip.endpoint import Endpoint, Handler
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Home, Subscriber
from epdt.wire.causes import Cause
from epdt.wire.numbers import Number
from etoc_core.admission import Admission
from etoc_core.authentication import Authentication, Devices
from etoc_core.calls import Terminals
from etoc_core.codec_choice import CodecChoice
from etoc_core.courier import Courier
from etoc_core.dialog_notes import DialogNotes
from etoc_core.dual_mode import RadiosOnline
from etoc_core.information_update import InformationUpdate
from etoc_core.kick_off import KickOff
from etoc_core.overload import Overload
from etoc_core.own_share import OwnShare
from etoc_core.phones.dialling import Dialling
from etoc_core.phones.phones import Phones
from etoc_core.position_reports import PositionReports
from etoc_core.pu import Pu
from etoc_core.registration import Registrar
from etoc_core.registration_notes import RegistrationNotes
from etoc_core.registrations import Registration, Registrations
from etoc_core.router import Refusals, Router
from etoc_core.routes import pt_routes, pu_routes
from etoc_core.settings import CenterSettings
from etoc_core.short_messages import ShortMessages
from etoc_core.stun import publisher
from etoc_core.telephones.incoming import Incoming
from etoc_core.telephones.telephones import Telephones
from etoc_core.transports import Transports
from etoc_core.user_configuration import UserConfiguration

DRAIN_SECONDS = 1.0  # long enough for a BYE to be sent twice


class Center:
    _serve: Handler  # of each new request on the PU interface

    def __init__(self, kit: Kit, settings: CenterSettings, devices: Devices) -> None:
        self._kit = replace(kit, codecs=Codecs(settings.media.vocoder))
        self._settings = settings
        self._interface = Interface(kit.network, settings.bind, settings.advertise)
        kit.trace.start(settings.trace)
        with ExitStack() as ports, ExitStack() as teardown:
            self._open_ports(ports)
            self._start_calls(teardown)
            self._start_registration(devices, teardown)
            self._start_data_services(teardown)
            self._overload = Overload(
                kit, settings, self.exchange, self._messages.dialler, self.switch
            )
            teardown.callback(self._overload.close)
            self._route_pu()
            self._route_pt()
            self._watch = Watch(kit, settings, self.trunk, self.switch)
            teardown.callback(self._watch.close)
            teardown.callback(self.trunk.close)  # first, so that nothing waits on it any longer
            self._succeed()
            self._ports, self._teardown = ports.pop_all(), teardown.pop_all()
        kit.metrics.gauge("registrations", "Registered users", lambda: len(self.registrations))
        kit.metrics.gauge("transactions", "SIP transactions", lambda: self.endpoint.transactions)
        kit.metrics.gauge("media_paths", "Legs' places on media ports", lambda: self.pool.paths)

    def readiness(self) -> Mapping[str, bool]:
        return {"trunk": self.switch.up}

    def api(self) -> APIRouter:
        kit = self._kit
        router = shared_routes(kit.directory, self.registrations, self.exchange, self._positions)
        for routes in (event_routes(kit.journal), trace_routes(kit), self._watch.routes()):
            router.include_router(routes)
        return router

    def https(self) -> Https:
        settings, wanted = self._settings, self._settings.https
        if wanted.certificate:
            certificate = Certificate(wanted.certificate, wanted.key or wanted.certificate)
        else:
            hosts = {"127.0.0.1", settings.bind, settings.advertise or ANY} - {ANY}
            certificate = self_signed(settings.data_dir, hosts)
        self.transports.serve_tls(certificate)
        return Https(self.configuration, wanted.port, certificate)

    async def drain(self) -> None:
        """Release every call. A new request goes unanswered, so that a successor gets it."""
        self._serve = ServerTransaction.close
        self._teardown.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_SECONDS):
                await self._dialog_notes.until_all_have_parted()

    def close(self) -> None:
        with self._ports:
            self._teardown.close()

    def _succeed(self) -> None:
        """Take over what a predecessor has left in the ledger."""
        notes, users, restored = self._kit.ledger.recover(), self._kit.directory.subscribers, []
        for entry, stands in self._registration_notes.read(notes):
            if stands:
                restored.append(entry)
            else:
                self._kick_off.recall(entry)
        self.registrations.restore(restored)
        for entry in restored:
            user = users[entry.number]
            if not (user.confirmed and entry.is_terminal):  # a stun to deliver, or codecs to load
                self._proved(user, entry)
        lost = self._dialog_notes.release(notes, {t.flow: t.login for t in self.telephones.trunks})
        if notes:
            self._kit.log.info("taken over", registrations=len(restored), lost_legs=lost)

    def _open_ports(self, teardown: ExitStack) -> None:
        kit, settings, interface = self._kit, self._settings, self._interface
        media, dropped = settings.media, kit.metrics.dropped
        self.endpoint = Endpoint(lambda transaction: self._serve(transaction), dropped)
        self.transports = Transports(kit, settings.sip, interface, self.endpoint)
        teardown.callback(self.transports.close)
        teardown.callback(self.endpoint.close)
        self._dialog_notes = DialogNotes(kit.ledger, self.transports.udp)
        teardown.callback(self._dialog_notes.close)
        self.pool = PortPool(interface, media.first_port, media.pairs, media.trusted, dropped)
        teardown.callback(self.pool.close)
        self.trunk = Trunk(kit, settings)
        teardown.callback(self.trunk.close)
        self.switch = self.trunk.connect_to_switch(settings.switch)

    def _start_calls(self, teardown: ExitStack) -> None:
        kit, settings, rules = self._kit, self._settings, self._settings.registration
        silence = rules.heartbeat * rules.missed_heartbeats
        notes = RegistrationNotes(kit, self.transports.udp, rules.max_expires)
        self._registration_notes = notes
        self.registrations = Registrations(silence, kit.log, self._deregistered, notes)
        teardown.callback(self.registrations.close)
        self._presence = GuestBook(kit, self.trunk, self.switch, self.registrations, radios=False)
        teardown.callback(self._presence.close)
        self.trunk.watch(self._presence.link_changed)
        self._radios = RadiosOnline(kit.directory, lambda number: self.exchange.available(number))
        self.trunk.watch(self._radios.link_changed)
        codecs = CodecChoice(settings.media, kit.codecs, kit.directory)
        self._pu = pu = Pu(
            settings, kit.directory, self.endpoint, self.pool, codecs, kit.trace, self._dialog_notes
        )
        self._phones = phones = Phones(kit, pu, self.switch)
        self.trunk.watch(phones.link_changed)
        kit.directory.watch(phones.directory_changed)
        self.telephones = Telephones(kit, pu, self.transports.udp, phones)
        self._members = Terminals(pu, self.registrations, self._radios, phones, self.telephones)
        self.exchange = phones.exchange = Exchange(
            kit, settings, self.trunk, self._members, home_of=Home.ETOC, switch=self.switch
        )
        teardown.callback(self.exchange.close)
        teardown.callback(phones.close)
        teardown.callback(self.telephones.close)

    def _start_registration(self, devices: Devices, teardown: ExitStack) -> None:
        kit, registrations, presence = self._kit, self.registrations, self._presence
        rules, realm = self._settings.registration, self._settings.sip.realm
        self._courier = courier = Courier(self.endpoint, registrations)
        self._stun = Stun(
            kit.directory, self.switch, lambda number: publisher(courier, registrations.get(number))
        )
        self._kick_off = KickOff(courier, registrations, presence, rules.reauthenticate_within)
        presence.evict = self._kick_off.kick
        share = OwnShare(kit, self._settings.switch.name, self.trunk, registrations, presence.evict)
        share.watchers += [self.exchange.rerouted, self._phones.report_channels]
        teardown.callback(share.close)
        for service in (self._stun, self._kick_off):  # a kill is sent before its registration goes
            self.trunk.watch(service.link_changed)
            kit.directory.watch(service.directory_changed)
        self._admission = Admission(
            kit.directory, registrations, realm, rules.nonce_lifetime, self._settings.sip.digest
        )
        self._refusals, proofs = Refusals(kit), Proofs(presence)
        teardown.callback(proofs.close)
        self._registrar = Registrar(
            kit,
            rules,
            registrations=registrations,
            authentication=Authentication(
                self._admission, presence, proofs, devices, rules.fallback
            ),
            presence=presence,
            kick_off=self._kick_off,
            exchange=self.exchange,
            refuse=self._refusals.send,
            proved=self._proved,
            end_channel=self._phones.gone,
        )

    def _proved(self, user: Subscriber, entry: Registration) -> None:
        if not entry.is_terminal:  # it will need the codecs, which are slow to load
            self._kit.codecs.warm_up()
        self._stun.deliver(user, publisher(self._courier, entry))

    def _start_data_services(self, teardown: ExitStack) -> None:
        kit, settings, interface = self._kit, self._settings, self._interface
        directory, registrations, courier = kit.directory, self.registrations, self._courier
        self._messages = ShortMessages(kit, settings.messages, courier, self._members, self.switch)
        teardown.callback(self._messages.post.close)
        self.supplementary = Supplementary(
            kit, self.exchange, self._messages.post, self.trunk, self._members, self.switch
        )
        teardown.callback(self.supplementary.close)
        self._messages.dialler = Dialler(directory, self._messages.post, self.supplementary.order)
        self._positions = Positions(kit, settings, self.switch)
        teardown.callback(self._positions.close)
        self.trunk.watch(self._positions.link_changed)
        reports = PositionReports(
            kit, settings.positions, interface, registrations, self._positions
        )
        teardown.callback(reports.port.close)
        self.configuration = UserConfiguration(
            directory, settings, interface, registrations, self._admission
        )
        update = InformationUpdate(
            directory, registrations, courier, interface, settings.https.port
        )
        teardown.callback(update.close)
        directory.watch(update.directory_changed)
        self._working_groups = WorkingGroups(directory, self.switch, self.exchange)
        self.trunk.watch(self._working_groups.link_changed)

    def _route_pu(self) -> None:
        dialling = Dialling(self._pu, self._phones, self._messages.dialler)
        services = pu_routes(
            self._pu,
            exchange=self.exchange,
            admission=self._admission,
            overload=self._overload,
            dialling=dialling,
            messages=self._messages,
            supplementary=self.supplementary,
            working_groups=self._working_groups,
        )
        incoming, register = Incoming(self._pu, self.telephones, dialling), self._registrar.register
        trunks = {it.flow: partial(incoming.serve, it) for it in self.telephones.trunks}
        self._overload.sort(self.transports.udp, self.registrations.addresses, trunks)
        router = Router(self.endpoint, self._admission, self._refusals, register, services, trunks)
        self._serve = router.serve

    def _route_pt(self) -> None:
        feed = EventFeed(self._kit, self.switch)
        self.trunk.watch(feed.link_changed)
        self.trunk.routes |= pt_routes(
            self._kit,
            self.trunk,
            exchange=self.exchange,
            overload=self._overload,
            post=self._messages.post,
            courier=self._courier,
            kick_off=self._kick_off,
            stun=self._stun,
            supplementary=self.supplementary,
            radios=self._radios,
            feed=feed,
        )

    def _deregistered(self, number: Number, cause: Cause) -> None:
        self._phones.gone(number, cause)
        self.exchange.users.gone(number, cause)
        self._presence.report(number)
