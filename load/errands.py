"""What terminals do beside calling: short messages, and registering again."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from random import Random

from epdt.net.timer import now
from load.conversation import attempt
from load.scenario import Scenario
from load.tally import Measure, Tally
from soft_terminal import Terminal


async def run_errands(terminals: Sequence[Terminal], scenario: Scenario, tally: Tally) -> None:
    dice, rates = Random(scenario.seed), scenario.errands

    async def send_text() -> None:
        sender, recipient = dice.sample(terminals, 2)
        await sender.send_text(recipient.number, "收到请回复")
        await recipient.message()

    async def repeat(measure: Measure, rate: float, errand: Callable[[], Awaitable[None]]) -> None:
        for index in range(int(rate * scenario.seconds)):
            await asyncio.sleep((due := tally.started + index / rate) - now())
            tasks.create_task(attempt(tally, measure, due, errand()))

    def refresh() -> Awaitable[None]:
        return dice.choice(terminals)._register()

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(repeat(Measure.REFRESH, rates.registrations_per_second, refresh))
        if len(terminals) > 1:
            tasks.create_task(repeat(Measure.MESSAGE, rates.messages_per_second, send_text))
