"""A node's trunk ports, its links, and the routing table for what peers ask of it."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from functools import partial

from pydantic import SecretStr

from epdt.media.trunk_voice import TrunkVoice
from epdt.net.ports import Address, Interface, written
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.kit import Kit
from epdt.node.settings import NodeSettings, Uplink
from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, SetupError, shown
from epdt.wire.location import PUSH_MAGIC
from epdt.wire.ptt import Extension, Service

Route = Callable[[Link, ServerTransaction], None]


def by_service(routes: Mapping[Service, Route]) -> Route:
    """For a method that carries several services."""

    def route(link: Link, transaction: ServerTransaction) -> None:
        routes[service_among(routes, transaction)](link, transaction)

    return route


def service_among(services: Iterable[Service], transaction: ServerTransaction) -> Service:
    asked = Extension.of(transaction.request)
    for service in services:
        if service in asked:
            return service
    what = f"the service {shown(asked.service)}" if asked.service else "no Ptt-Extension service"
    why = f"a {transaction.request.method} with {what} is not served"
    raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, why)


class Trunk:
    def __init__(self, kit: Kit, settings: NodeSettings) -> None:
        self.links: dict[Address, Link] = {}
        self.routes: dict[str, Route] = {}  # by method
        self.notices: dict[str | None, Route] = {}  # a NOTIFY's, by Content-Type; else `routes`
        self.on_push: Callable[[Link, bytes], None] | None = None  # annex A
        kit.directory.numbering = settings.numbering.plan  # which says what lies beyond
        self._kit = kit
        self._settings = trunk = settings.trunk
        self._interface = Interface(kit.network, trunk.bind or settings.bind)
        self._watchers: list[Callable[[Link], None]] = []
        self._warnings = Allowance(1, 1 / 60)
        with ExitStack() as opened:
            self._port = self._interface.open(trunk.port, self._receive, "trunk.port")
            opened.callback(self._port.close)
            self.voice = TrunkVoice(self._interface, trunk.voice_port, kit.metrics.dropped)
            opened.callback(self.voice.close)
            self._opened = opened.pop_all()

    def connect_to_switch(self, switch: Uplink) -> Link:
        return self._connect("switch", switch.address, self._secret(switch.name, switch.secret))

    def connect_to_peer(self, name: str, remote: Address, secret: SecretStr | None) -> Link:
        return self._connect(name, remote, self._secret(name, secret))

    def _secret(self, peer: str, given: SecretStr | None) -> str:
        """With none given, both ends take it from the database that they share."""
        return given.get_secret_value() if given else self._kit.secret(f"trunk:{peer}")

    def _connect(self, name: str, remote: Address, secret: str) -> Link:
        if remote in self.links:
            raise SetupError(f"peers {self.links[remote]} and {name} are both at {written(remote)}")
        self.links[remote] = link = Link(
            self._kit,
            self._settings,
            self,
            self._port,
            name=name,
            remote=remote,
            local_host=self._interface.seen_by(remote[0]),
            secret=secret,
        )
        self.voice.hosts.add(remote[0])
        metrics = self._kit.metrics
        metrics.trunk_up.labels(name).set_function(lambda: link.up)
        metrics.trunk_round_trip.labels(name).set_function(lambda: link.round_trip.smoothed)
        return link

    def watch(self, watcher: Callable[[Link], None]) -> None:
        """Call the watcher whenever a link comes up or goes down."""
        self._watchers.append(watcher)

    def once_refreshed(self, route: Route) -> Route:
        """For a request that follows a change to the database, which it must not overtake."""

        def serve(link: Link, transaction: ServerTransaction) -> None:
            try:
                route(link, transaction)
            except Refusal as refusal:
                transaction.refuse(refusal)
            except Malformed as error:
                transaction.refuse(Refusal(400, Cause.INVALID_MANDATORY_ELEMENT, str(error)))

        return lambda link, transaction: self._kit.refresh(partial(serve, link, transaction))

    def changed(self, link: Link) -> None:
        for watcher in self._watchers:
            watcher(link)

    def serve(self, link: Link, transaction: ServerTransaction) -> None:
        request = transaction.request
        if request.method == "NOTIFY" and (route := self.notices.get(request.get("Content-Type"))):
            route(link, transaction)
        elif request.to.tag is None:
            if request.method not in self.routes:
                raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, "this node has no such service")
            self.routes[request.method](link, transaction)
        elif dialog := link.endpoint.dialog_of(request):
            dialog.handle(transaction)
        else:
            raise Refusal(481, Cause.WRONG_STATE, "no such call")

    def close(self) -> None:
        # Every goodbye goes out before any call is touched, or one peer would see calls end.
        for link in self.links.values():
            link.say_goodbye()
        for link in self.links.values():
            link.close()
        self._opened.close()

    def _receive(self, data: bytes, source: Address) -> None:
        if link := self.links.get(source):
            if self.on_push and data.startswith(PUSH_MAGIC):
                self.on_push(link, data)
            else:
                link.receive(data)
            return
        self._kit.metrics.dropped("unknown_trunk_source")
        if self._warnings.take(now()):
            self._kit.log.warning("trunk message from no peer's address", source=written(source))
