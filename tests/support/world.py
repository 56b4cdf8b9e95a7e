"""A Center, a switch and a site on the in-memory network, with a small roster."""

import asyncio
import json
import tempfile
from collections import defaultdict
from concurrent.futures import Executor, Future
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import count
from pathlib import Path

import httpx
import structlog
from structlog.testing import LogCapture

from epdt.node import event_stream
from epdt.node.access.logins import Logins
from epdt.node.http import application
from epdt.node.kit import Kit
from epdt.node.ledger import MemoryLedger
from epdt.node.process import stored_kit
from epdt.store.directory import Directory, Group, Kind, Subscriber, default_home
from epdt.store.store import Store
from epdt.wire import location, psip
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority
from etoc_core.center import Center
from etoc_core.settings import CenterSettings
from pdt_switch.security_center import SoftwareSecurityCenter
from pdt_switch.settings import SwitchSettings
from pdt_switch.switch import Switch
from soft_terminal import Terminal
from soft_terminal._site.settings import SiteSettings
from soft_terminal._site.site import Site
from tests.support.network import Wire
from tests.support.ue import PASSWORD, Ue

CENTER, SWITCH, SITE = "127.0.1.1", "127.0.1.2", "127.0.1.3"
_NODES = ("center", "switch", "site")
SIP = (CENTER, 5060)

FUSED, LOCAL, OTHER = "36179900", "36170900", "36179901"
ANN, BO, CY, CHIEF, SENIOR = "36170200", "36170201", "36170202", "36170203", "36170204"
OUTSIDER, QUIET, SECURE, DISPATCHER = "36170205", "36170206", "36170210", "361100"
RADIO, RADIO_2 = "36120200", "36120201"
KEY = bytes(range(16))
IMSI = "460001234567890"


def roster():
    groups = tuple(map(Number, (FUSED, LOCAL, OTHER)))

    def user(number, name, kind=Kind.TERMINAL, **changes):
        return replace(Subscriber(Number(number), kind, name, PASSWORD, groups=groups), **changes)

    radio = {"kind": Kind.RADIO, "password": None, "key": KEY, "groups": groups[:1]}
    return [
        *(Group(group, default_home(group), f"组{group[-1]}") for group in groups),
        user(ANN, "张三"),
        user(BO, "李四"),
        user(CY, "Cy", imsi=IMSI),
        user(CHIEF, "Chief", priority=FloorPriority.PREEMPTIVE),
        user(SENIOR, "Senior", priority=FloorPriority.HIGH),
        user(OUTSIDER, "Outsider", groups=()),
        user(QUIET, "Quiet", not_standby=frozenset(groups)),
        user(SECURE, "Secure", password=None, key=KEY),
        user(DISPATCHER, "调度", Kind.DISPATCHER, groups=()),
        user(RADIO, "手台", **radio),
        user(RADIO_2, "车台", **radio),
    ]


class _AtOnce(Executor):
    """A thread would not keep time with the fake clock."""

    def submit(self, work):
        future = Future()
        try:
            future.set_result(work())
        except Exception as error:  # noqa: BLE001
            future.set_exception(error)
        return future


def _open_store(folder):
    store = Store.open(folder)
    store._worker = store._others = _AtOnce()
    return store


@cache
def _unused_store():
    folder = tempfile.TemporaryDirectory()
    return _open_store(Path(folder.name)), folder


class World:
    """`async with` starts it. Leaving checks that no call, timer, task or port is left.

    Given a `folder`, the nodes share a real database there, which the API's actions need.
    """

    def __init__(self, folder=None, *, seed=0, entries=None, wire=None, net=0, **settings):
        """`settings` are by node. Worlds that share a `wire` each need a `net` of their own."""
        self._folder, self._stores = folder, {}
        self.wire = wire or Wire(seed)
        self.hosts = {name: f"127.{net}.1.{n}" for n, name in enumerate(_NODES, 1)}
        self.entries = entries or roster()
        self.logs = LogCapture()
        self.kits, self.devices, self.sequences = {}, {}, {}
        self.ledgers = defaultdict(MemoryLedger)  # by node; each outlasts a crash
        self.center = self.switch = self.site = None
        self._settings = {name: settings.pop(name, None) or {} for name in _NODES}
        assert not settings
        self._hosts = (f"127.{net}.{2 + n // 250}.{1 + n % 250}" for n in count())
        self._users, self._apps = [], {}

    async def __aenter__(self):
        self.start()
        await asyncio.sleep(1)
        return self

    async def __aexit__(self, failure, *_):
        try:
            if failure is None:
                await self._assert_it_empties()
        finally:
            self.close()
        if failure is None:
            await assert_nothing_is_left(self.wire)

    def start(self):
        if self._folder:
            self.load_roster(self.entries)
        self.start_switch()
        self.start_center()
        self.start_site()

    def nodes(self):
        """Those that are running, in the order in which they stop."""
        return list(filter(None, (self.center, self.site, self.switch)))

    def standing_timers(self):
        """How many are right when nothing is going on."""
        heartbeats = sum(len(node.trunk.links) for node in self.nodes())
        expiries = len(self.center.registrations._reviews._slots) if self.center else 0
        return heartbeats + expiries + len(self._stores)

    def close(self):
        for node in self.nodes():
            node.close()
        for name in list(self._stores):
            self._close_store(name)

    def start_center(self):
        settings = CenterSettings(**self._attached("center"))
        self.center = Center(self._kit("center", self.hosts["center"]), settings, self.devices)

    def start_switch(self):
        host, ports = self.hosts["switch"], {"center": 5082, "site": 5084}
        peers = {name: {"address": f"{self.hosts[name]}:{port}"} for name, port in ports.items()}
        settings = SwitchSettings(**{"bind": host, "peers": peers} | self._settings["switch"])
        security = SoftwareSecurityCenter(self.sequences)
        kit = self._kit("switch", host)
        store, _ = self._stores.get("switch") or _unused_store()
        self.switch = Switch(kit, settings, security, store)

    def start_site(self):
        settings = SiteSettings(**self._attached("site"))
        self.site = Site(self._kit("site", self.hosts["site"]), settings)

    def _attached(self, name):
        values = {"bind": self.hosts[name], "switch": {"address": f"{self.hosts['switch']}:5080"}}
        return values | self._settings[name]

    def crash(self, name):
        """The node stops without a word to anyone."""
        drop, self.wire.drop = self.wire.drop, lambda datagram: True
        notes = dict(self.ledgers.pop(name).notes)
        getattr(self, name).close()
        self.ledgers[name].notes = notes
        setattr(self, name, None)
        self.wire.drop = drop
        self._close_store(name)

    def load_roster(self, entries):
        """As `epdt roster load` does. The nodes follow within a second."""
        self.entries = entries
        with _open_store(self._folder) as store:
            store.replace_directory(entries)

    def change(self, number, **changes):
        """Edit the directory of every node. With no changes, remove the entry."""
        old = next(entry for entry in self.entries if entry.number == number)
        new = replace(old, **changes) if changes else None
        self.entries = [entry for entry in (*self.entries, new) if entry and entry is not old]
        if self._folder:
            self.load_roster(self.entries)
        for kit in () if self._folder else self.kits.values():
            kit.directory.apply({old.number: new})

    def api(self, name="switch"):
        """An httpx client of that node's `/api`."""
        kit, node = self.kits[name], getattr(self, name)
        if node not in self._apps:
            logins = Logins(kit, self.store(name)) if self._folder else None
            self._apps[node] = application(name, node, kit.metrics, "token", logins)
        app = self._apps[node]
        options = {"base_url": "http://node/api", "headers": {"Authorization": "Bearer token"}}
        return httpx.AsyncClient(transport=httpx.ASGITransport(app), **options)

    def store(self, name="switch"):
        return self._stores[name][0]

    def https(self, host):
        """An httpx client of the Center's configuration service, at that address."""
        transport = httpx.ASGITransport(self.center.configuration, client=(host, 50000))
        return httpx.AsyncClient(transport=transport, base_url="https://center")

    @asynccontextmanager
    async def events(self):
        """A list that fills with what the switch's stream gives, once that is ready."""
        events = []

        async def follow():
            gathering = self.switch.peer_events.gathering
            async for text in event_stream.stream(self.kits["switch"].journal, gathering):
                lines = text.splitlines()
                events.extend(json.loads(line[5:]) for line in lines if line.startswith("data:"))

        task = asyncio.create_task(follow())
        try:
            while not events:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            yield events
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

    def ue(self, number, host=None, **options):
        """A scripted terminal, which does only what the test tells it to."""
        network = options.pop("network", None) or self.wire.host(host or next(self._hosts))
        self._users.append(Ue(network, number, (self.hosts["center"], 5060), **options))
        return self._users[-1]

    async def registered(self, *numbers):
        ues = [self.ue(number) for number in numbers]
        for ue in ues:
            assert (await ue.register()).status == 200
        return ues

    async def terminal(self, number, network=None, **options):
        """The project's own software terminal, registered."""
        secret = {"key": KEY.hex()} if number == SECURE else {"password": PASSWORD}
        terminal = Terminal(number, f"{self.hosts['center']}:5060", **secret | options)
        terminal._network = network or self.wire.host(next(self._hosts))
        self._users.append(terminal)
        await terminal.register()
        return terminal

    def radio(self, number=RADIO):
        return self.site.radios[number]

    def metric(self, node, name, **labels):
        return self.kits[node].metrics.registry.get_sample_value(name, labels) or 0

    def logged(self, event, **fields):
        wanted = {"event": event, **fields}.items()
        return [entry for entry in self.logs.entries if wanted <= entry.items()]

    def trunk(self, since=0.0, peer=CENTER):
        """The pSIP messages between the switch and a peer, heartbeats aside."""
        return [
            message
            for time, source, to, data in self.wire.sent
            if time >= since and {source[0], to[0]} == {peer, SWITCH} and 5080 in (source[1], to[1])
            if not data.startswith(location.PUSH_MAGIC)
            if (message := psip.parse(data)).cseq.method != "OPTIONS"
        ]

    def _kit(self, name, host):
        log = structlog.wrap_logger(
            None, [self.logs], structlog.make_filtering_bound_logger("info"), node=name
        )
        if self._folder:
            store = _open_store(self._folder)
            kit = stored_kit(self.wire.host(host), store, log)
            self._stores[name] = (store, asyncio.create_task(store.run()))
        else:
            kit = Kit(self.wire.host(host), Directory(self.entries), lambda key: f"{key:*<20}", log)
        self.kits[name] = replace(kit, ledger=self.ledgers[name])
        return self.kits[name]

    def _close_store(self, name):
        if name in self._stores:
            store, following = self._stores.pop(name)
            following.cancel()
            store.close()

    async def _assert_it_empties(self):
        await assert_they_empty(self)

    def assert_idle(self):
        for node in self.nodes():
            assert not node.exchange.running
            assert not node.exchange.users
            assert not node.trunk.voice.streams
            for link in node.trunk.links.values():
                assert (link.endpoint.transactions, link.endpoint.dialogs) == (0, {})
        if self.center:
            endpoint = self.center.endpoint
            assert (endpoint.transactions, endpoint.dialogs, self.center.pool.paths) == (0, {}, 0)
            noted = self.center._kit.ledger.recover()
            assert {key.removeprefix("r.") for key in noted} <= set(self.center.registrations)
        if self.center and self.switch and self.center.switch.up:
            there = {n for n, at in self.switch.registered.items() if at.link.name == "center"}
            assert there == set(self.center.registrations)


async def assert_they_empty(*worlds):
    """With everyone gone, the nodes' own timers must clear all that is left."""
    for world in worlds:
        world.wire.drop = lambda datagram: False
        world.wire.loss = 0
        for user in world._users:
            await user.close()
    await asyncio.sleep(10)
    # The trunks have settled, and a minute of their heartbeats would be most of a test's time.
    nodes = [node for world in worlds for node in world.nodes()]
    for link in (link for node in nodes for link in node.trunk.links.values()):
        link._settings = link._settings.model_copy(update={"heartbeat": 10, "dead_after": 30})
    await asyncio.sleep(60.0137)  # off the beat: a timer that is due at that instant is missed
    timers = [timer for timer in asyncio.get_running_loop().timers() if "Wire" not in repr(timer)]
    assert len(timers) == sum(world.standing_timers() for world in worlds)
    for world in worlds:
        world.assert_idle()


async def assert_nothing_is_left(wire):
    await asyncio.sleep(1)
    assert not wire.ports
    assert not asyncio.get_running_loop().timers()
    assert asyncio.all_tasks() == {asyncio.current_task()}
