"""A console's desks on the in-memory network, with pages that have no browser."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np
import structlog

from dispatch_console.api import ApiError
from dispatch_console.settings import ConsoleSettings
from dispatch_console.voice.desks import Desks
from dispatch_console.voice.headset import Headset
from epdt.store.directory import Permission
from epdt.wire import digest
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority
from tests.media.sounds import sine
from tests.support.ue import PASSWORD
from tests.support.world import ANN, BO, CENTER, CY, DISPATCHER, FUSED, LOCAL, OTHER, World, roster

CONSOLE = "127.0.1.9"
SECOND_DESK = "361101"
PCMA = "8\r\na=rtpmap:8 PCMA/8000"


def desk_roster():
    """Two desks are in all three groups. Ann is in LOCAL alone, Bo in OTHER, and Cy in FUSED."""
    entries = {entry.number: entry for entry in roster()}
    for user, group in ((ANN, LOCAL), (BO, OTHER), (CY, FUSED)):
        entries[user] = replace(entries[user], groups=(Number(group),))
    entries[DISPATCHER] = desk = replace(
        entries[DISPATCHER],
        groups=tuple(map(Number, (FUSED, LOCAL, OTHER))),
        priority=FloorPriority.PREEMPTIVE,
        granted=frozenset([Permission.AMBIENT]),
    )
    return [*entries.values(), replace(desk, number=Number(SECOND_DESK))]


class Page(Headset):
    def __init__(self, desks, number, may_talk):
        self.errors, self.changes, self.api_status, self._presses = [], 0, 200, 0

        async def sign(challenge, uri):
            if self.api_status != 200:
                raise ApiError(self.api_status, "the API says no")
            return str(
                digest.Challenge.parse(challenge).answer(number, PASSWORD, "REGISTER", uri, "c")
            )

        def changed():
            self.changes += 1

        def failed(error):
            self.errors.append(str(error))

        super().__init__(desks, number, sign, may_talk=may_talk, changed=changed, failed=failed)
        self.connected = self.has_microphone = True

    async def talk(self, seconds, target="", *, hertz=440, let_go=True):
        self._presses += 1
        for frame in sine(hertz, round(seconds * 1000)).reshape(-1, 160):
            self.key.down(self._presses, target)
            await asyncio.sleep(0.02)
            self.speak(frame.tobytes())
        if let_go:
            self.key.up(self._presses)
            await asyncio.sleep(0.3)

    async def record(self, seconds):
        frames = []
        for _ in range(round(seconds / 0.02)):
            await asyncio.sleep(0.02)
            frames.append(self.mixer.mix())
        return np.frombuffer(b"".join(frames), np.int16)


class Console:
    def __init__(self, world, host=CONSOLE):
        log = structlog.wrap_logger(None, [world.logs], node="console")
        settings = ConsoleSettings(voice={"center": f"{CENTER}:5060"})
        self.desks = Desks(settings, log, world.wire.host(host))
        self._pages = []

    async def page(self, number=DISPATCHER, *, may_talk=True):
        self._pages.append(page := Page(self.desks, number, may_talk))
        await page.open()
        await asyncio.sleep(0.1)
        return page

    async def __aenter__(self):
        return self

    async def __aexit__(self, *failure):
        for page in self._pages:
            await page.close()
        await self.desks.close()


@asynccontextmanager
async def console_world(folder=None, **options):
    async with World(folder, entries=desk_roster(), **options) as world, Console(world) as console:
        yield world, console


async def online(world, number, **options):
    ue = world.ue(number, **options)
    assert (await ue.register()).status == 200
    return ue
