"""Runs a lab until a signal."""

import asyncio
import signal
from collections.abc import Coroutine, Iterator
from contextlib import AsyncExitStack, ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import TypeVar

from epdt.net.loop import new_loop
from epdt.node import garbage
from epdt.node.process import API_TOKEN
from epdt_cli.lab.facts import publish
from epdt_cli.lab.supervisor import Supervisor
from epdt_cli.lab.systems import System, linked_systems, one_system
from epdt_cli.lab.trunks import Trunks
from epdt_cli.lab.welcome import welcome, welcome_to_network
from epdt_cli.lab.wishes import Wishes
from load.frames import LOSSES, record_if_voice
from load.impairer import impairing

T = TypeVar("T")


def run_lab(wishes: Wishes) -> None:
    trunks = Trunks()
    with ExitStack() as held:
        if wishes.network:
            systems = linked_systems(wishes, wishes.network, trunks, held)
        else:
            systems = one_system(wishes, trunks, held)
        until_signalled(_supervise(wishes, systems, trunks))


def until_signalled(work: Coroutine[None, None, T]) -> T | None:
    """Run to the end, or until SIGINT, SIGTERM or SIGHUP cancels it and it has cleaned up."""

    async def main() -> T | None:
        task = asyncio.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(
                number, lambda: task.cancelling() or task.cancel()
            )
        with suppress(asyncio.CancelledError):
            return await task
        return None

    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(main())


async def _supervise(wishes: Wishes, systems: list[System], trunks: Trunks) -> None:
    supervisors = [
        Supervisor(
            *(system.plan, system.store.secret(API_TOKEN)),
            site=wishes.site,
            console=wishes.console,
            name=system.name,
        )
        for system in systems
    ]
    async with AsyncExitStack() as stack:
        stack.enter_context(_impaired(wishes, trunks))
        stack.enter_context(closing(garbage.Collector()))
        for supervisor in supervisors:
            await stack.enter_async_context(supervisor)
        for supervisor in supervisors:
            await supervisor.until_ready()
        if wishes.network:
            stack.callback((wishes.folder / "lab.json").unlink, missing_ok=True)
            publish(wishes.folder, {"systems": {it.name: str(it.plan.folder) for it in systems}})
            welcome_to_network(wishes, systems)
        else:
            welcome(wishes, systems[0])
        say = partial(print, flush=True)
        await asyncio.gather(*(supervisor.keep_running(say) for supervisor in supervisors))


@contextmanager
def _impaired(wishes: Wishes, trunks: Trunks) -> Iterator[None]:
    with ExitStack() as stack:
        lost = None
        if wishes.record_losses:
            lost = partial(record_if_voice, stack.enter_context((wishes.folder / LOSSES).open("w")))
        for ends in trunks.impaired:
            stack.enter_context(impairing(ends, wishes.link, lost))
        yield
