"""A world with three sites under its switch, and radios in groups of their own."""

import asyncio
from dataclasses import replace

import pytest

from epdt.store.directory import Group, Home, Kind, Subscriber
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority
from soft_terminal import Refused
from tests.support.world import ANN, KEY, SITE, SWITCH, World, roster

WEST, EAST, NORTH = "site", "east", "north"
PORTS = {WEST: 5084, EAST: 5086, NORTH: 5088}  # and the next of each is for voice

# Each squad has two radios, and Ann is in them all. The first of the third squad has high priority.
SQUADS = [f"3617991{n}" for n in range(4)]
FIRSTS = [f"3612021{n}" for n in range(4)]
SECONDS = [f"3612022{n}" for n in range(4)]


def squads():
    groups = tuple(map(Number, SQUADS))
    radios = [
        Subscriber(Number(number), Kind.RADIO, key=KEY, groups=(group,))
        for numbers in (FIRSTS, SECONDS)
        for number, group in zip(numbers, groups, strict=True)
    ]
    radios[2] = replace(radios[2], priority=FloorPriority.HIGH)
    others = [replace(it, groups=it.groups + groups) if it.number == ANN else it for it in roster()]
    return [*others, *(Group(group, Home.PDT) for group in groups), *radios]


class Region(World):
    """Each site has one carrier, and so one traffic channel. A radio not placed is in the west."""

    def __init__(self, folder=None, *, east=(), west=(241,), queue=None, delay=0.03, **settings):
        sites = {
            name: {"port": PORTS[name], "voice_port": PORTS[name] + 1, "carriers": [carrier]}
            for name, carrier in ((EAST, 301), (NORTH, 640))
        }
        sites[EAST] |= {"radios": list(east), "lai": 2}
        site = {"carriers": list(west), "lai": 1, "sites": sites, "queue": queue or {}}
        peers = {name: {"address": f"{SITE}:{port}"} for name, port in PORTS.items()}
        peers["center"] = {"address": "127.0.1.1:5082"}
        switch = {"peers": peers} | settings.pop("switch", {})
        super().__init__(folder, entries=squads(), site=site, switch=switch, **settings)
        self.wire.delays[frozenset((SITE, SWITCH))] = delay

    def nodes(self):
        return [self.center, *self.site.bases.values(), self.switch]

    def close(self):
        self.site.close()
        super().close()

    def assert_idle(self):
        super().assert_idle()
        for report in self.switch.sites.reports.values():
            assert (report.held, report.queue) == ({}, [])
        for radio in self.site.radios.values():
            assert self.where(radio.number) == (
                self.site.base_of(radio).name if radio.registered else None
            )

    def cut_off(self, name):
        ends = {(SITE, PORTS[name]), (SITE, PORTS[name] + 1)}
        self.wire.drop = lambda datagram: bool(ends & {datagram.source, datagram.to})

    def mend(self):
        self.wire.drop = lambda datagram: False

    def where(self, number):
        """As the switch has it."""
        place = self.switch.registered.get(number)
        return place and place.link.name

    async def move(self, number, to):
        async with self.api("site") as api:
            reply = await api.post(f"/radios/{number}/move", params={"to": to})
        return reply.json() if reply.is_success else (reply.status_code, reply.json()["detail"])

    async def traffic(self, name=WEST):
        """Who is called on a site's channels, and in its queue, by the switch's API."""
        await asyncio.sleep(0.3)
        async with self.api() as api:
            site = (await api.get(f"/sites/{name}")).json()
        held = [channel["use"]["called"] for channel in site["channels"] if channel["use"]]
        return held, [use["called"] for use in site["queue"]]


async def refusal(dialling):
    with pytest.raises(Refused) as refused:
        await dialling
    return refused.value.status, refused.value.cause


def speech(count):
    return [b"%6d" % n for n in range(count)]
