"""Open-loop arrivals: calls start when they are due, however the earlier ones are faring."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from random import Random

from epdt.net.timer import now
from epdt.store.directory import Directory
from epdt.wire.errors import SetupError
from load.conversation import Conversation, Member, Team
from load.ears import Ears
from load.errands import run_errands
from load.scenario import Scenario
from load.tally import Tally
from load.trends import ReadGauges, follow
from soft_terminal import Terminal
from soft_terminal._site.radio import Radio

_WATCH_SECONDS = 0.01


def teams_in(
    directory: Directory, terminals: Mapping[str, Terminal], radios: Mapping[str, Radio]
) -> list[Team]:
    """The groups in which the generator plays two members or more."""
    teams = []
    for group in directory.groups.values():
        numbers = [member.number for member in directory.standby_members(group.number)]
        team = Team(
            group.number,
            [terminals[number] for number in numbers if number in terminals],
            [radios[number] for number in numbers if number in radios],
        )
        if len(team.members) >= 2:
            teams.append(team)
    return teams


class Traffic:
    def __init__(self, teams: list[Team], scenario: Scenario, ears: Ears) -> None:
        self._teams = deque(teams)
        self._scenario = scenario
        self._ears = ears
        self._dice = Random(scenario.seed)
        self._busy: set[Member] = set()
        self._tally = Tally(started=now())

    async def run(
        self, progress: Callable[[Tally], None], gauges: ReadGauges | None = None
    ) -> Tally:
        """An error from `progress` ends the run at once."""
        try:
            async with asyncio.TaskGroup() as tasks:
                watching = tasks.create_task(self._watch(progress))
                terminals = [terminal for team in self._teams for terminal in team.terminals]
                tasks.create_task(
                    run_errands(list(dict.fromkeys(terminals)), self._scenario, self._tally)
                )
                if gauges:
                    tasks.create_task(self._follow(gauges))
                await self._make_calls()
                watching.cancel()
        except* SetupError as errors:
            raise errors.exceptions[0] from None
        return self._tally

    async def _follow(self, gauges: ReadGauges) -> None:
        self._tally.trends = await follow(gauges, self._scenario.seconds)

    async def _make_calls(self) -> None:
        async with asyncio.TaskGroup() as calls:
            for due in self._arrivals():
                await asyncio.sleep(due - now())
                if team := self._free_team():
                    calls.create_task(self._call(team, self._dice.random(), due))
                else:
                    self._tally.not_placed += 1

    def _arrivals(self) -> Iterator[float]:
        calls, offset = self._scenario.calls, 0.0
        while offset < self._scenario.seconds:
            yield self._tally.started + offset
            offset += (
                1 if calls.arrivals == "even" else self._dice.expovariate(1)
            ) / calls.per_second

    def _free_team(self) -> Team | None:
        for _ in range(len(self._teams)):
            self._teams.rotate(-1)
            if self._busy.isdisjoint((team := self._teams[-1]).members):
                self._busy.update(team.members)
                return team
        return None

    async def _call(self, team: Team, seed: float, due: float) -> None:
        tally = self._tally
        tally.calls += 1
        tally.running += 1
        await Conversation(team, self._scenario, tally, self._ears, seed, due).run()
        tally.running -= 1
        self._busy.difference_update(team.members)

    async def _watch(self, progress: Callable[[Tally], None]) -> None:
        """A tick is due every 10 ms, so a long stall counts once for each tick that it delays."""
        tally, due = self._tally, now()
        while True:
            await asyncio.sleep(due + _WATCH_SECONDS - now())
            late = now() - due - _WATCH_SECONDS
            ticks = 1 + max(0, int(late / _WATCH_SECONDS))
            due += ticks * _WATCH_SECONDS
            second = int(due - tally.started)
            tally.lag.add_all([max(0, late - n * _WATCH_SECONDS) for n in range(ticks)], second)
            if second not in tally.running_by_second:
                tally.running_by_second[second] = tally.running
                progress(tally)
