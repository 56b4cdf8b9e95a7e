"""A whole load run: register everyone, make the calls, and judge."""

import asyncio
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import Protocol

from epdt.net.ports import Address, Network, written
from epdt.net.timer import now
from epdt.node import garbage
from epdt.store.directory import Directory, Kind
from epdt.wire.errors import SetupError
from load.fleet import Fleet
from load.flood import Flood
from load.meter import Meter
from load.ramp import ramp
from load.report import Report
from load.samples import Samples
from load.scenario import Scenario
from load.stamped_port import clock_offset
from load.tally import Measure, Tally
from load.traffic import Traffic, teams_in
from load.trends import ReadGauges
from load.verdict import Result, judge
from soft_terminal._site.site import Site

_REST_SECONDS = 3  # between the steps of a ramp


class Progress(Protocol):
    def begin(self, what: str, total: float) -> None: ...

    def reach(self, done: float, note: str = "") -> None: ...


@dataclass(frozen=True, slots=True)
class System:
    """What is being tested."""

    description: str
    network: Network
    center: Address
    directory: Directory
    site: Callable[[], Site] | None = None  # the generator's own, for the radios
    pids: Mapping[str, int] = field(default_factory=dict)
    dropped_by_link: Callable[[], set[bytes]] = set
    gauges: ReadGauges | None = None


class Run:
    def __init__(self, system: System, scenario: Scenario, progress: Progress) -> None:
        self._system = system
        self._scenario = scenario
        self._progress = progress

    async def drive(self, name: str, *, ramping: bool) -> Report:
        system, scenario = self._system, self._scenario
        users = [
            user
            for user in system.directory.subscribers.values()
            if user.kind is not Kind.RADIO and (user.password or user.key)
        ]
        if not users:
            raise SetupError("the roster has no terminal with a password or a key")
        with ExitStack() as stack:
            site = stack.enter_context(closing(system.site())) if system.site else None
            radios = site.radios if site else {}
            timing = (scenario.population.heartbeat, scenario.calls.ptime)
            fleet = stack.enter_context(
                closing(Fleet(system.network, system.center, users, *timing))
            )
            self._teams = teams_in(system.directory, fleet.terminals, radios)
            if not self._teams:
                raise SetupError("the roster has no group with two members who can register")
            if site:
                self._progress.begin(f"Registering {len(radios):,} radios", 1)
                await site.until_ready()
            await self._register(fleet)
            stack.enter_context(closing(garbage.Collector()))

            async def step(rate: float) -> Result:
                result = await self._measure(fleet, scenario.at_rate(rate))
                await asyncio.sleep(_REST_SECONDS * ramping)
                return result

            rate = scenario.calls.per_second
            steps = await ramp(rate, step) if ramping else [await step(rate)]
        return Report(name, system.description, len(users), len(radios), steps)

    async def _register(self, fleet: Fleet) -> None:
        self._progress.begin(
            f"Registering {len(fleet.terminals):,} terminals", len(fleet.terminals)
        )
        register = fleet.register_at_once if self._scenario.population.at_once else fleet.register
        if not await register(self._progress.reach):
            why = next(iter(fleet.registrations.misses), "no answer")
            raise SetupError(f"no terminal can register at {written(self._system.center)}: {why}")

    async def _measure(self, fleet: Fleet, scenario: Scenario) -> Result:
        meter = Meter(self._system.pids and {**self._system.pids, "generator": os.getpid()})
        offset = clock_offset()

        def each_second(tally: Tally) -> None:
            self._progress.reach(now() - tally.started, f"{tally.running} calls")
            meter.each_second()

        self._progress.begin(f"{scenario.calls.per_second:g} calls a second", scenario.seconds)
        fleet.heartbeats = Samples()
        tally = await self._traffic(fleet, scenario, each_second)
        costs = meter.costs()
        tally.clock_step = abs(clock_offset() - offset)
        tally.samples[Measure.REGISTRATION] = fleet.registrations
        tally.samples[Measure.HEARTBEAT] = await fleet.last_heartbeats()
        if scenario.through_ministry:  # the radios' groups are not one switch's
            tally.samples.pop(Measure.INSIDE_ONE_SWITCH, None)
        tally.settle(self._system.dropped_by_link())
        return judge(scenario, tally, costs)

    async def _traffic(
        self, fleet: Fleet, scenario: Scenario, each_second: Callable[[Tally], None]
    ) -> Tally:
        system, numbers = self._system, list(fleet.terminals)
        traffic = Traffic(self._teams, scenario, fleet.ears)
        gauges = system.gauges if scenario.targets.flat else None
        if not scenario.strangers.per_second:
            return await traffic.run(each_second, gauges)
        with closing(Flood(system.network, system.center, numbers, scenario.strangers)) as flood:
            tally = await traffic.run(each_second, gauges)
        tally.strangers = flood.counts
        return tally
