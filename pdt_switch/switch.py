"""The PDT switch, put together. A new trunk service is a file and a line in `routes`."""

from collections.abc import Mapping
from contextlib import ExitStack

from fastapi import APIRouter

from epdt.node.api import shared_routes
from epdt.node.calls.exchange import Exchange
from epdt.node.kit import Kit
from epdt.node.trunk.trunk import Trunk
from epdt.store.directory import Home
from epdt.wire.numbers import Number
from pdt_switch.api import action_routes
from pdt_switch.group_calls import Branches, GroupCalls
from pdt_switch.registration import Registrar
from pdt_switch.security_center import SecurityCenter
from pdt_switch.settings import SwitchSettings


class Switch:
    def __init__(self, kit: Kit, settings: SwitchSettings, security: SecurityCenter) -> None:
        self._kit = kit
        self.trunk = trunk = Trunk(kit, settings)
        with ExitStack() as on_failure:
            on_failure.callback(trunk.close)
            for name, peer in settings.all_peers.items():
                trunk.connect_to_peer(name, peer.address, peer.secret)
            on_failure.pop_all()
        registrar = Registrar(kit, security, self._arrived)
        self.registered = registrar.registered
        trunk.watch(registrar.link_changed)
        kit.directory.watch(registrar.directory_changed)
        members = Branches(self.registered, trunk.voice)
        self.exchange = Exchange(kit, settings, trunk, members, home_of=Home.PDT)
        trunk.routes |= {
            "REGISTER": registrar.register,
            "INVITE": GroupCalls(kit.directory, self.exchange, trunk.voice).invite,
        }
        kit.metrics.gauge("registrations", "Registered users", lambda: len(self.registered))

    def readiness(self) -> Mapping[str, bool]:
        return {f"trunk:{link.name}": link.up for link in self.trunk.links.values()}

    def api(self) -> APIRouter:
        router = shared_routes(self._kit.directory, self.registered, self.exchange)
        router.include_router(action_routes(self._kit, self.registered))
        return router

    def close(self) -> None:
        """The trunks go first, so that peers take their calls over and are not told to end them."""
        self.trunk.close()
        self.exchange.close()

    def _arrived(self, number: Number) -> None:
        self.exchange.available(number)
