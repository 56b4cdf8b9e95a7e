"""The PDT switch, put together. A new trunk service is a file, and a line in `routes`."""

from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace

from fastapi import APIRouter

from epdt.media.codecs.catalogue import Codecs
from epdt.node.access.desk import Desk
from epdt.node.alarms.watch import Watch
from epdt.node.api import shared_routes
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.include import Includes
from epdt.node.calls.monitoring import Monitoring
from epdt.node.event_stream import event_routes
from epdt.node.kit import Kit
from epdt.node.messages import Post
from epdt.node.overload.call_gate import ROOM_TYPE
from epdt.node.positions import Positions
from epdt.node.trace.api import trace_routes
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk, by_service
from epdt.store.directory import Entry, Home, Subscriber
from epdt.store.store import Store
from epdt.wire import reach
from epdt.wire.codecs import codec_named
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from pdt_switch.alarm_board import AlarmBoard
from pdt_switch.api.alarms import alarm_routes
from pdt_switch.api.backups import backup_routes
from pdt_switch.api.calls import call_routes
from pdt_switch.api.centers import center_routes
from pdt_switch.api.directory import directory_routes
from pdt_switch.api.messages import message_routes
from pdt_switch.api.operators import operator_routes
from pdt_switch.api.otap import otap_routes
from pdt_switch.api.packet_data import data_routes
from pdt_switch.api.positions import position_routes
from pdt_switch.api.recordings import recording_routes
from pdt_switch.api.records import record_routes
from pdt_switch.api.regroups import regroup_routes
from pdt_switch.api.roster import roster_routes
from pdt_switch.api.saving import saved_first
from pdt_switch.api.services import service_routes
from pdt_switch.api.sites import site_routes
from pdt_switch.api.switches import switch_routes
from pdt_switch.api.terminals import terminal_routes
from pdt_switch.call_control import CallControl
from pdt_switch.calls import Branches, Calls
from pdt_switch.chores import Chores
from pdt_switch.dual_mode import DualMode
from pdt_switch.listeners import Listeners
from pdt_switch.locating import Locating
from pdt_switch.network.network import Network
from pdt_switch.otap.programmer import Programmer
from pdt_switch.overload import Overload
from pdt_switch.packet_data import PacketData
from pdt_switch.peer_events import PeerEvents
from pdt_switch.registration import Registrar
from pdt_switch.regrouping import Regrouping
from pdt_switch.routes import Routes
from pdt_switch.security_center import SecurityCenter
from pdt_switch.settings import SwitchSettings
from pdt_switch.shared_numbers import SharedNumbers
from pdt_switch.sites import Sites
from pdt_switch.stun import RemoteControl
from pdt_switch.user_services import UserServices
from pdt_switch.working_groups import WorkingGroups


class Switch:
    def __init__(
        self, kit: Kit, settings: SwitchSettings, security: SecurityCenter, store: Store
    ) -> None:
        if any(peer.mpt_prefixes for peer in settings.all_peers.values()):
            kit = replace(kit, codecs=Codecs(settings.vocoder))  # only then is voice converted here
            kit.codecs.warm_up()
        self._kit = kit
        self._settings = settings
        self._store = store
        kit.trace.start(settings.trace)
        self.trunk = trunk = Trunk(kit, settings)
        with ExitStack() as teardown:
            teardown.callback(trunk.close)
            self._connect(settings)
            self._start_services(settings, security, teardown)
            self.alarms = AlarmBoard(kit, store, trunk)
            teardown.callback(self.alarms.close)
            self.network.share_alarms(self.alarms)
            self._watch = Watch(kit, settings, trunk, behind=self._users_by_peer)
            teardown.callback(self._watch.close)
            # The trunks go first, so that peers take their calls over and are not told to end them.
            teardown.callback(trunk.close)
            self._teardown = teardown.pop_all()
        kit.directory.watch(self._announce_change)
        kit.metrics.gauge("registrations", "Registered users", lambda: len(self.registered))

    def readiness(self) -> Mapping[str, bool]:
        return {f"trunk:{it.name}": it.up for it in self.trunk.links.values() if it.awaited}

    def api(self) -> APIRouter:
        directory, registered, store = self._kit.directory, self.registered, self._store
        desk = Desk(self._kit)
        saved = saved_first(self._kit.alarms, self.alarms.rows.flush, store.history.flush)
        router = APIRouter(dependencies=[saved])
        for routes in (
            shared_routes(directory, registered, self.exchange, self._positions),
            call_routes(desk, self._call_control, store.history),
            service_routes(desk, self._services),
            message_routes(desk, self._post),
            terminal_routes(desk, registered, self._control),
            data_routes(desk, self._data),
            otap_routes(desk, self._programmer),
            position_routes(desk, self._locating),
            regroup_routes(desk, self._regrouping, store.regroups),
            record_routes(directory, store.history),
            recording_routes(self._kit, self._settings, desk, store),
            directory_routes(desk, store),
            roster_routes(desk, store),
            operator_routes(desk, store),
            site_routes(self.sites.reports, registered),
            center_routes(self._shared, self._users_by_peer),
            switch_routes(desk, self.network),
            alarm_routes(desk, self.alarms),
            backup_routes(self._kit, desk, store),
            trace_routes(self._kit),
            self._watch.routes(),
            event_routes(self._kit.journal, self.peer_events.gathering),
        ):
            router.include_router(routes)
        self.network.oversight.serve_from(router)
        return router

    def close(self) -> None:
        self._teardown.close()

    def _connect(self, settings: SwitchSettings) -> None:
        connect, mpt = self.trunk.connect_to_peer, dict[int, Link]()
        self._peers: dict[str, Link] = {}
        for name, peer in settings.all_peers.items():
            self._peers[name] = link = connect(name, peer.address, peer.secret)
            link.awaited = peer.awaited
            link.codec = codec_named("PCMA") if peer.mpt_prefixes else None  # GA/T 1056 9.3.4
            mpt |= dict.fromkeys(peer.mpt_prefixes, link)
        switches = dict[Link, frozenset[int]]()
        for name, other in settings.switches.items():
            link = connect(name, other.address, other.secret)
            link.awaited, switches[link] = other.awaited, frozenset(other.areas)
        self.routes = Routes(self._kit, switches, mpt, self._peers.get(settings.telephones))
        self.trunk.watch(self.routes.link_changed)
        self.trunk.notices[reach.CONTENT_TYPE] = self.routes.offered

    def _share_numbers(
        self, settings: SwitchSettings, registrar: Registrar, teardown: ExitStack
    ) -> SharedNumbers | None:
        self._kit.directory.centers = centers = settings.centers()
        if centers is None:
            return None
        shared = SharedNumbers(self._kit, centers, self._peers, registrar.registered)
        teardown.callback(shared.close)
        self.trunk.watch(shared.link_changed)
        self._kit.directory.watch(shared.directory_changed)
        registrar.watchers.append(shared.presence_changed)
        registrar.is_astray = shared.is_astray
        return shared

    def _start_calls(self, settings: SwitchSettings, registrar: Registrar) -> Branches:
        directory, trunk, routes = self._kit.directory, self.trunk, self.routes
        always = {
            self._peers[name]: list(map(Number, peer.groups))
            for name, peer in settings.all_peers.items()
        }
        self.listeners = listeners = Listeners(
            directory,
            self.registered,
            routes,
            trunk.links.values(),
            always=always,
            chosen_sites=settings.all_call_sites,
        )
        trunk.watch(listeners.link_changed)
        directory.watch(listeners.directory_changed)
        self.sites = sites = Sites(self._kit.metrics, trunk)
        branches = Branches(
            directory, self.registered, routes, listeners, trunk.voice, sites.reports
        )
        self.exchange = Exchange(self._kit, settings, trunk, branches, home_of=Home.PDT)
        registrar.on_group, listeners.on_listening = listeners.tune, self.exchange.welcome
        registrar.watchers.append(listeners.presence_changed)
        routes.watchers += [listeners.routes_changed, self.exchange.rerouted]
        calls = Calls(self._kit, self.exchange, routes, trunk.voice, settings.radio_codecs)
        self._overload = Overload(self._kit, settings.overload, self.exchange)
        calls.admit, trunk.notices[ROOM_TYPE] = self._overload.admit, self._overload.told
        branches.radio_codecs = calls.radio_codecs
        trunk.routes["INVITE"] = calls.invite
        return branches

    def _start_services(
        self, settings: SwitchSettings, security: SecurityCenter, teardown: ExitStack
    ) -> None:
        kit, directory, trunk, store = self._kit, self._kit.directory, self.trunk, self._store
        links, chores = self._peers.values(), Chores(kit.log)
        registrar = Registrar(kit, security)
        self.registered = registered = registrar.registered
        trunk.watch(registrar.link_changed)
        directory.watch(registrar.directory_changed)
        self._shared = self._share_numbers(settings, registrar, teardown)
        branches = self._start_calls(settings, registrar)
        teardown.callback(self._overload.close)
        dual_mode = DualMode(directory, registered, links, self.exchange)
        includes = Includes(directory, self.exchange, trunk, branches, None)
        self._call_control = CallControl(directory, registered, self.exchange, includes)
        self._services = UserServices(kit, store, chores)
        teardown.callback(Monitoring(kit, self.exchange, at_switch=True).close)
        self._post = Post(kit, branches, None, None)
        self.exchange.private.leave_word = self._post.leave_word
        self._control = RemoteControl(kit, store, registered, chores)
        self._regrouping = Regrouping(kit, store, branches, chores)
        self._positions = Positions(kit, settings)
        for service in (chores, self.exchange, self._post, self._regrouping, self._positions):
            teardown.callback(service.close)
        self._data = PacketData(kit, registered, self.routes)
        self._programmer = Programmer(kit, self._data)
        self._positions.latest |= store.history.latest_fixes()
        self._locating = Locating(directory, registered, self._positions)
        self.peer_events = PeerEvents(kit.journal, links)
        registrar.watchers += [
            dual_mode.presence_changed,
            self.exchange.available,
            self._control.presence_changed,
            self._regrouping.presence_changed,
        ]
        trunk.watch(dual_mode.link_changed)
        trunk.watch(self.peer_events.link_changed)
        directory.watch(dual_mode.directory_changed)
        directory.watch(self._regrouping.directory_changed)
        messages = {
            Service.MESSAGE: self._post.arrived,
            Service.SUPPLEMENTARY: self._services.ordered,
            Service.DATA: self._data.arrived,
            Service.WORKING_GROUP: WorkingGroups(store, chores).chosen,
        }
        trunk.on_push = self._positions.pushed
        trunk.routes |= {
            "REGISTER": registrar.register,
            "MESSAGE": by_service(messages),
            "PUBLISH": by_service(
                {Service.CONFIRM: self._control.reported, Service.SUPPLEMENTARY: includes.ordered}
            ),
            "NOTIFY": self.peer_events.notified,
        }
        self.network = Network(
            kit,
            settings,
            trunk,
            routes=self.routes,
            registrar=registrar,
            listeners=self.listeners,
            exchange=self.exchange,
            post=self._post,
            positions=self._positions,
        )
        teardown.callback(self.network.close)

    def _users_by_peer(self) -> Counter[str]:
        return Counter(place.link.name for place in self.registered.values())

    def _announce_change(self, old: Entry | None, new: Entry | None) -> None:
        if entry := new or old:
            state = new.state if isinstance(new, Subscriber) else None
            self._kit.journal.announce(
                "directory", number=entry.number, removed=not new, state=state
            )
