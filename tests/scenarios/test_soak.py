"""Every kind of call and order at random, over bad links, with cuts and restarts.

`SOAK_SEEDS=500 pytest tests/scenarios/test_soak.py` runs it for longer.
"""

import asyncio
import os
import random
from contextlib import suppress

import pytest

from epdt.store.directory import Permission
from epdt.wire.causes import Refusal
from epdt.wire.codecs import codec_named
from epdt.wire.numbers import Number
from soft_terminal import TerminalError
from tests.scenarios.test_dual_mode import ETOC, PDT, dual_world
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CHIEF,
    DISPATCHER,
    FUSED,
    LOCAL,
    OTHER,
    RADIO,
    RADIO_2,
    SITE,
    SWITCH,
)

TERMINALS, RADIOS = (ANN, BO, CHIEF, DISPATCHER, ETOC), (RADIO, RADIO_2, PDT)
USERS, GROUPS = (*TERMINALS, *RADIOS), (FUSED, FUSED, LOCAL, OTHER)


class Crowd:
    def __init__(self, world, terminals, seed):
        self.world, self.terminals = world, terminals
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.busy = {}  # a user does one thing at a time

    def station(self, number):
        return self.terminals.get(number) or self.world.radio(number)

    async def act(self, number):
        station, pick = self.station(number), self.pick
        station.auto_answer = pick([True, True, False])
        call, urgency = station.current_call, pick(["normal"] * 3 + ["emergency", "preemptive"])
        match pick(["group", "private", "write", "power", *["in call"] * 5 * bool(call)]):
            case "group":
                options = {"floor": pick([True, False]), "broadcast": self.random.random() < 0.2}
                await station.call(pick(GROUPS), priority=urgency, **options)
            case "private":
                await station.call(pick(USERS), priority=urgency, duplex=pick([True, False]))
            case "write":
                await station.send_text(pick(USERS), "hi")
            case "power" if number in RADIOS:
                self.world.site.power(station, on=pick([True, True, False]))
            case "power":
                await pick([station.register, station.register, station.deregister])()
            case _:
                await call.answer()
                talk = [lambda: call._talk([b"x"] * 9), call.request_floor, call.release_floor]
                await pick([call.leave, call.release, *talk])()

    async def order(self):
        switch, directory, pick = self.world.switch, self.world.kits["switch"].directory, self.pick
        control = switch._call_control
        users, group = directory.subscribers, directory.groups[pick(GROUPS)]
        desk, user = users[DISPATCHER], users[pick(USERS)]
        match pick(["break in", "break in", "release", "put out", "listen", "listen"]):
            case "break in":
                await control.break_in(group, desk)
            case "release":
                await control.release(pick([group, user]))
            case "put out":
                await control.put_out(group, user)
            case "listen":
                await control.listen(user, desk, codec_named("CODEC2"), e2ee=False)

    def mishap(self):
        match self.pick(["cut", "cut", "mend", "mend", "mend", "restart", "edit"]):
            case "cut":
                self.world.wire.cut(self.pick([CENTER, SITE]), SWITCH)
            case "mend":
                self.world.wire.mend()
            case "edit":
                groups = self.random.sample([FUSED, LOCAL, OTHER], self.pick([1, 2, 3]))
                self.world.change(self.pick([ANN, BO, ETOC]), groups=tuple(map(Number, groups)))
            case "restart":
                self.world.crash(name := self.pick(["switch", "site"]))
                getattr(self.world, f"start_{name}")()

    async def patiently(self, act, *arguments):
        with suppress(TerminalError, Refusal, TimeoutError):
            async with asyncio.timeout(self.pick([0.02, 0.15, 0.3, 3, 8, 8])):
                await act(*arguments)

    async def run(self, steps):
        async with asyncio.TaskGroup() as tasks:
            for _ in range(steps):
                number, chance = self.pick(USERS), self.random.random()
                if chance < 0.04:
                    self.mishap()
                elif chance < 0.2:
                    tasks.create_task(self.patiently(self.order))
                elif number not in self.busy or self.busy[number].done():
                    self.busy[number] = tasks.create_task(self.patiently(self.act, number))
                await asyncio.sleep(self.pick([0, 0, 0.01, 0.05, 0.1, 0.3, 1.5]))

    def check_agreement(self):
        """Once the links are whole, everyone must see the same calls."""
        world = self.world
        homes = {call.terms.id: call for call in world.switch.exchange.running}
        for node, numbers in ((world.center, TERMINALS), (world.site, RADIOS)):
            for number in numbers:
                call = node.exchange.users.call_of(number)
                seen = self.station(number).current_call
                shown = call and not call.terms.overhears(number)
                assert bool(seen) == bool(shown), number
                assert not seen or seen.priority == call.terms.priority.name.lower(), number
            for call in node.exchange.running:
                if call.terms.called.is_group and call.terms.called != LOCAL:
                    assert call.home
                if call.home:
                    home = homes[call.terms.id]
                    assert (call.terms, call.machine.state) == (home.terms, home.machine.state)
        halves = world.center.exchange.users.call_of(ETOC), world.site.exchange.users.call_of(PDT)
        assert not all(halves) or halves[0].terms.id != halves[1].terms.id
        for call in world.switch.exchange.private.calls:
            assert len(call.legs) == 2 or not call.is_open


@pytest.mark.parametrize("seed", range(int(os.environ.get("SOAK_SEEDS", "4"))))
async def test_whatever_happens_the_nodes_agree_and_nothing_is_left(seed):
    async with dual_world(seed=seed) as world:
        world.change(DISPATCHER, granted=frozenset([Permission.AMBIENT]))
        crowd = Crowd(world, {number: await world.terminal(number) for number in TERMINALS}, seed)
        wire = world.wire
        wire.delays = {frozenset((peer, SWITCH)): 0.08 for peer in (CENTER, SITE)}
        for _ in range(4):
            wire.loss, wire.jitter, wire.duplication = crowd.pick([(0, 0, 0), (0.1, 0.03, 0.05)])
            await crowd.run(steps=60)
            wire.loss = wire.jitter = 0
            wire.mend()
            await asyncio.sleep(17.0137)
            crowd.check_agreement()
        for terminal in crowd.terminals.values():
            await terminal.register()  # one that gave up waiting would not deregister
        for number in RADIOS:
            world.site.power(world.radio(number), on=False)
    assert [entry for entry in world.logs.entries if entry["log_level"] == "error"] == []
