"""Several whole systems on one in-memory network, with their switches linked."""

import asyncio
from contextlib import suppress
from dataclasses import replace

from epdt.store.directory import Group, Kind, Subscriber, default_home
from epdt.wire import psip
from epdt.wire.causes import Refusal
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority
from tests.support.network import Wire
from tests.support.ue import PASSWORD
from tests.support.world import KEY, World, assert_nothing_is_left, assert_they_empty

AREAS = {"ministry": 328, "east": 361, "west": 362, "north": 363}
STAR = (("ministry", "east"), ("ministry", "west"))  # the superior first
ACROSS = ("east", "west")  # equals
NATIONAL, EASTERN, WESTERN = "32889900", "36179900", "36279900"
SECRET = "what two switches share"


def terminal(name, index=0):
    return f"{AREAS[name]}70{200 + index}"


def radio(name, index=0):
    return f"{AREAS[name]}20{200 + index}"


def dispatcher(name):
    return f"{AREAS[name]}100"


def roster(name):
    """Two terminals and two radios. The provinces also stand by each other's group."""
    shared = (NATIONAL,) if name == "ministry" else (NATIONAL, EASTERN, WESTERN)
    groups = tuple(map(Number, shared))
    user = Subscriber(Number(terminal(name)), Kind.TERMINAL, name, PASSWORD, groups=groups)
    on_air = replace(user, kind=Kind.RADIO, password=None, key=KEY)
    return [
        *(Group(group, default_home(group)) for group in groups),
        user,
        replace(user, number=Number(terminal(name, 1)), priority=FloorPriority.PREEMPTIVE),
        *(replace(on_air, number=Number(radio(name, index))) for index in range(2)),
        replace(user, number=Number(dispatcher(name)), kind=Kind.DISPATCHER, groups=()),
    ]


class System(World):
    def nodes(self):
        """With each site of its site process."""
        sites = self.site.bases.values() if self.site else ()
        return list(filter(None, (self.center, *sites, self.switch)))

    def close(self):
        if self.site:
            self.site.close()
        super().close()


def with_a_second_site(net, name):
    """The settings for the system that is `net`th in its Nation."""
    ports = {"center": (1, 5082), "site": (3, 5084), name: (3, 5086)}
    peers = {peer: {"address": f"127.{net}.1.{n}:{port}"} for peer, (n, port) in ports.items()}
    return {
        "site": {"sites": {name: {"port": 5086, "voice_port": 5087}}},
        "switch": {"peers": peers},
    }


class Nation:
    """`nation["east"]` is a World. `settings` and `entries` are by name, and add to the usual."""

    def __init__(self, folder=None, *, links=STAR, delay=0.05, seed=0, settings=None, entries=None):
        self.wire, self.worlds, self._visiting = Wire(seed), {}, []
        names = [name for name in AREAS if any(name in link for link in links)]
        self.hosts = {name: f"127.{index + 1}.1.2" for index, name in enumerate(names)}
        for index, name in enumerate(names):
            numbering = {"areas": [AREAS[name]], "ministry": AREAS["ministry"]}
            numbering |= {} if name == "ministry" else {"province": AREAS[name]}
            switches = {
                other: {"address": f"{self.hosts[other]}:5080", "secret": SECRET}
                | {"superior": link == (other, name) and link != ACROSS}
                for link in links
                for other in link
                if name in link and other != name
            }
            nodes = {node: {"numbering": numbering} for node in ("center", "switch", "site")}
            nodes["switch"]["switches"] = switches
            for node, values in (settings or {}).get(name, {}).items():
                nodes[node] |= values
            if folder:
                (folder / name).mkdir()
            self.worlds[name] = System(
                folder and folder / name,
                entries=roster(name) + (entries or {}).get(name, []),
                wire=self.wire,
                net=index + 1,
                **nodes,
            )
        for link in links:
            self.wire.delays[frozenset(self.hosts[name] for name in link)] = delay

    def __getitem__(self, name):
        return self.worlds[name]

    async def __aenter__(self):
        for world in self.worlds.values():
            world.start()
        await asyncio.sleep(2)
        return self

    async def __aexit__(self, failure, *_):
        try:
            if failure is None:
                for name, number in self._visiting:
                    with suppress(Refusal):
                        self[name].site.visitors.take_away(number)
                await assert_they_empty(*self.worlds.values())
        finally:
            for world in self.worlds.values():
                world.close()
        if failure is None:
            await assert_nothing_is_left(self.wire)

    async def visit(self, name, number, key=KEY, *, unnoticed=False):
        """That radio, on at a site of this system. Its last site saw it go, unless `unnoticed`."""
        for world in () if unnoticed else self.worlds.values():
            if elsewhere := world.site.radios.get(number):
                world.site.power(elsewhere, on=False)
        self._visiting.append((name, number))
        self[name].site.visitors.bring(Number(number), key)
        await asyncio.sleep(1)
        return self[name].radio(number)

    async def cut(self, one, other):
        self.wire.cut(self.hosts[one], self.hosts[other])
        await asyncio.sleep(4)

    async def mend(self):
        self.wire.mend()
        await asyncio.sleep(2)

    def between(self, one, other, port, since=0.0):
        """The datagrams that one switch has sent to another."""
        ends = ((self.hosts[one], port), (self.hosts[other], port))
        return [it.data for it in self.wire.sent if it[1:3] == ends and it.time >= since]

    def requests(self, one, other, since=0.0):
        """The methods that one switch has sent to another, heartbeats aside."""
        messages = map(psip.parse, self.between(one, other, 5080, since))
        return [m.method for m in messages if getattr(m, "method", "OPTIONS") != "OPTIONS"]
