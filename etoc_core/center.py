"""The eToC Center, put together. A new PU service is a file and a line in `services`."""

from collections.abc import Mapping
from contextlib import ExitStack

from fastapi import APIRouter

from epdt.media.pool import PortPool
from epdt.net.ports import Interface
from epdt.node.api import shared_routes
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.trunk_legs import read_dial
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.trunk.presence import Presence
from epdt.node.trunk.proofs import Proofs
from epdt.node.trunk.trunk import Trunk
from epdt.sip.endpoint import Endpoint
from epdt.sip.transactions import ServerTransaction
from epdt.sip.udp import UdpTransport
from epdt.store.directory import Home
from epdt.wire.causes import Cause
from epdt.wire.numbers import Number
from etoc_core.admission import Admission
from etoc_core.authentication import Authentication, Devices
from etoc_core.group_calls import GroupCalls, Terminals
from etoc_core.heartbeat import Heartbeat
from etoc_core.kick_off import KickOff
from etoc_core.registration import Registrar
from etoc_core.registrations import Registrations
from etoc_core.router import Refusals, Router, UserService
from etoc_core.settings import CenterSettings
from etoc_core.terminal_leg import Pu


class Center:
    def __init__(self, kit: Kit, settings: CenterSettings, devices: Devices) -> None:
        self._kit = kit
        with ExitStack() as teardown:
            self._open_ports(settings, teardown)
            self._start_services(settings, devices, teardown)
            self._teardown = teardown.pop_all()
        kit.metrics.gauge("registrations", "Registered users", lambda: len(self.registrations))
        kit.metrics.gauge("transactions", "SIP transactions", lambda: self.endpoint.transactions)
        kit.metrics.gauge("media_paths", "Legs' places on media ports", lambda: self.pool.paths)

    def readiness(self) -> Mapping[str, bool]:
        return {"trunk": self.switch.up}

    def api(self) -> APIRouter:
        return shared_routes(self._kit.directory, self.registrations, self.exchange)

    def close(self) -> None:
        self._teardown.close()

    def _open_ports(self, settings: CenterSettings, teardown: ExitStack) -> None:
        kit, media, dropped = self._kit, settings.media, self._kit.metrics.dropped
        interface = Interface(kit.network, settings.bind, settings.advertise)
        self.endpoint = Endpoint(lambda transaction: self._router.serve(transaction), dropped)
        teardown.callback(UdpTransport(interface, settings.sip.port, self.endpoint, dropped).close)
        teardown.callback(self.endpoint.close)
        self.pool = PortPool(interface, media.first_port, media.pairs, media.trusted, dropped)
        teardown.callback(self.pool.close)
        self.trunk = Trunk(kit, settings)
        teardown.callback(self.trunk.close)
        self.switch = self.trunk.connect_to_switch(settings.switch)

    def _start_services(
        self, settings: CenterSettings, devices: Devices, teardown: ExitStack
    ) -> None:
        kit, rules = self._kit, settings.registration
        pu = Pu(settings, kit.directory, self.endpoint, self.pool)
        silence = rules.heartbeat * rules.missed_heartbeats
        self.registrations = registrations = Registrations(silence, kit.log, self._deregistered)
        teardown.callback(registrations.close)
        self._presence = Presence(self.switch, registrations)
        self.trunk.watch(self._presence.link_changed)
        members = Terminals(pu, registrations)
        self.exchange = Exchange(
            kit, settings, self.trunk, members, home_of=Home.ETOC, switch=self.switch
        )
        teardown.callback(self.exchange.close)
        kick_off = KickOff(self.endpoint, registrations, rules.reauthenticate_within)
        self.trunk.watch(kick_off.link_changed)
        kit.directory.watch(kick_off.directory_changed)
        admission = Admission(
            kit.directory, registrations, settings.sip.realm, rules.nonce_lifetime
        )
        refusals, proofs = Refusals(kit), Proofs(self._presence)
        teardown.callback(proofs.close)
        registrar = Registrar(
            kit,
            rules,
            registrations=registrations,
            authentication=Authentication(
                admission, self._presence, proofs, devices, rules.fallback
            ),
            presence=self._presence,
            kick_off=kick_off,
            exchange=self.exchange,
            refuse=refusals.send,
        )
        services: dict[str, UserService] = {
            "OPTIONS": Heartbeat(admission, rules.heartbeat).options,
            "INVITE": GroupCalls(pu, self.exchange).invite,
        }
        self._router = Router(self.endpoint, admission, refusals, registrar.register, services)
        self.trunk.routes |= {"INVITE": self._invited_by_switch, "PUBLISH": kick_off.ordered}
        teardown.callback(self.trunk.close)  # first, so that nothing waits on it any longer

    def _invited_by_switch(self, link: Link, transaction: ServerTransaction) -> None:
        self.exchange.invited_by_home(link, transaction, read_dial(transaction.request))

    def _deregistered(self, number: Number, cause: Cause) -> None:
        self.exchange.gone(number, cause)
        self._presence.report(number)
