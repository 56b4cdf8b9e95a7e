"""One call of a load run: its script, and what is measured from it (clause 8.2).

Every time is counted from when the key was due to be pressed, so a late generator or a slow
earlier step can only make a figure worse.
"""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass
from random import Random
from typing import TypeVar

from epdt.net.timer import now
from epdt.wire.numbers import Number
from load.ears import Ears
from load.frames import burst_frames
from load.scenario import Scenario
from load.tally import Gap, Measure, Tally
from soft_terminal import Call, Refused, Terminal, TerminalError
from soft_terminal._site.radio import Radio

PATIENCE_SECONDS = 5
_LINGER_SECONDS = 0.5  # for the last voice to arrive

Member = Terminal | Radio
T = TypeVar("T")

# By whether the talker, and then the listener, is a radio.
_VOICE = {
    (False, True): Measure.VOICE_TO_RADIO,
    (True, False): Measure.VOICE_TO_TERMINAL,
    (False, False): Measure.VOICE_AMONG_TERMINALS,
    (True, True): Measure.VOICE_AMONG_RADIOS,
}


@dataclass(frozen=True, slots=True)
class Team:
    """A group, and those of its members that the generator plays."""

    group: Number
    terminals: list[Terminal]
    radios: list[Radio]

    @property
    def members(self) -> list[Member]:
        return [*self.terminals, *self.radios]


async def attempt(
    tally: Tally, measure: Measure, due: float, work: Awaitable[T], *, may_be_shed: bool = False
) -> T | None:
    """Time it or count its miss. If it `may_be_shed`, and is, this raises the refusal."""
    samples = tally.samples[measure]
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            result = await work
    except TimeoutError:
        samples.miss("no answer")
    except Refused as refused:
        if may_be_shed and refused.status == 503 and refused.retry_after:
            raise
        samples.miss(f"{refused.status}, Cause {refused.cause}")
    except TerminalError as error:
        samples.miss(str(error))
    else:
        samples.add(now() - due, due - tally.started)
        return result
    return None


class Conversation:
    def __init__(
        self, team: Team, scenario: Scenario, tally: Tally, ears: Ears, seed: float, due: float
    ) -> None:
        self._team = team
        self._script = scenario.calls
        self._may_be_shed = scenario.targets.shed > 0
        self._tally = tally
        self._ears = ears
        self._dice = Random(seed)
        self._due = due
        self._serial = ears.new_serial()
        self._spoken: list[tuple[Member, dict[bytes, float]]] = []  # when each frame began

    async def run(self) -> None:
        team, script = self._team, self._script
        by_radio = self._dice.random() < script.from_radios
        side = team.radios if by_radio else team.terminals
        caller = self._dice.choice(list[Member](side) or team.members)
        try:
            call = await self._dial(caller)
        except Refused:
            self._tally.shed += 1
            self._ears.take(caller.number)
            return
        if call:
            start = now()
            await asyncio.sleep(script.first_word_seconds)
            await self._speak(
                caller, call, start + script.first_word_seconds + script.burst_seconds
            )
            for turn in range(1, script.bursts):
                slot = script.burst_seconds + script.gap_seconds
                await self._take_turn(start + script.first_word_seconds + turn * slot)
            await asyncio.sleep(_LINGER_SECONDS)
            await self._hang_up(call)
        self._count_joins(caller)
        await self._ears.lull()
        for member in team.members:
            self._count_voice(member)
            member._forget_call()
            await asyncio.sleep(0)

    async def _dial(self, caller: Member) -> Call | None:
        group, tally, share = self._team.group, self._tally, self._script.emergency
        if share and self._dice.random() < share:
            tally.emergencies += 1
            urgent = caller.call(group, priority="emergency")
            return await attempt(tally, Measure.EMERGENCY_SETUP, self._due, urgent)
        measure = _either(caller, Measure.SETUP_BY_RADIO, Measure.SETUP_BY_TERMINAL)
        call = caller.call(group)
        return await attempt(tally, measure, self._due, call, may_be_shed=self._may_be_shed)

    async def _take_turn(self, due: float) -> None:
        await asyncio.sleep(due - now())
        talker = self._dice.choice(self._team.members)
        measure = _either(talker, Measure.FLOOR_BY_RADIO, Measure.FLOOR_BY_TERMINAL)
        if call := await attempt(self._tally, measure, due, self._floor_for(talker)):
            await self._speak(talker, call, due + self._script.burst_seconds)

    async def _floor_for(self, talker: Member) -> Call:
        call = self._call_of(talker)
        if call is None:
            raise TerminalError("never brought into the call")
        await call.request_floor()
        return call

    async def _speak(self, talker: Member, call: Call, until: float) -> None:
        ptime = self._script.ptime
        count = max(1, int((until - now()) * 1000 / ptime))
        frames = burst_frames(self._serial, len(self._spoken), count, ptime)
        began: list[float] = []
        with suppress(TerminalError):
            began = await call.send(frames)
        # What could not be said, for want of the floor or the call, was not heard either.
        times = began + [now()] * (count - len(began))
        self._spoken.append((talker, dict(zip(frames, times, strict=True))))
        await call.release_floor()

    async def _hang_up(self, call: Call) -> None:
        calls = list(filter(None, map(self._call_of, self._team.members)))
        with suppress(TerminalError, TimeoutError):
            async with asyncio.timeout(PATIENCE_SECONDS):
                await call.release()
                for other in calls:
                    await other.wait_ended()

    def _call_of(self, member: Member) -> Call | None:
        call = member._current
        ours = call and call.group == self._team.group and call._since >= self._due - 0.01
        return call if ours else None

    def _count_joins(self, caller: Member) -> None:
        others = [self._call_of(member) for member in self._team.members if member is not caller]
        self._count_last(Measure.LAST_INVITED, [c._since if c else None for c in others])
        self._count_last(Measure.LAST_JOINED, [c._first_told if c else None for c in others])
        if isinstance(caller, Radio):
            radios = map(self._call_of, self._team.radios)
            self._count_last(
                Measure.INSIDE_ONE_SWITCH, [c._first_told if c else None for c in radios]
            )

    def _count_last(self, measure: Measure, times: list[float | None]) -> None:
        samples, known = self._tally.samples[measure], [t for t in times if t is not None]
        if len(known) < len(times):
            samples.miss("a member was left out")
        else:
            samples.add(max(known) - self._due, self._due - self._tally.started)

    def _count_voice(self, listener: Member) -> None:
        tally, call = self._tally, self._call_of(listener)
        heard = self._ears.take(listener.number)  # a radio has no socket, and keeps its own
        for burst in call._take_bursts() if call else ():
            heard.update(zip(burst.frames, burst.arrivals, strict=True))
        for talker, began in self._spoken:
            if talker is listener:
                continue
            sides = (isinstance(talker, Radio), isinstance(listener, Radio))
            delays = [heard[frame] - at for frame, at in began.items() if frame in heard]
            tally.frames["due"] += len(began)
            measure, spoken_at = _VOICE[sides], next(iter(began.values()))
            tally.samples[measure].add_all(delays, spoken_at - tally.started)
            if len(delays) < len(began):
                missing = [frame for frame in began if frame not in heard]
                first = next(filter(heard.__contains__, began), None)
                tally.gaps.append(Gap(measure, sides[0] != sides[1], missing, first))


def _either(member: Member, for_radio: Measure, for_terminal: Measure) -> Measure:
    return for_radio if isinstance(member, Radio) else for_terminal
