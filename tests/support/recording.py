"""A `World` whose Center and switch record, with their threads' work done on the fake clock."""

import asyncio
import io
import json
import time
import wave
import zipfile
from contextlib import AsyncExitStack, asynccontextmanager
from unittest.mock import patch

import numpy as np

from epdt.node.recording import background
from epdt.node.recording.running import recording
from etoc_core.settings import CenterSettings
from pdt_switch.settings import SwitchSettings
from tests.support.world import World, _AtOnce

EPOCH = 1_800_000_000


class RecordingWorld(World):
    """`days_on` moves the time of day."""

    days_on = 0

    async def start_recording(self, name, **settings):
        kind = SwitchSettings if name == "switch" else CenterSettings
        settings = kind(**{"data_dir": self._folder, "recording": {"spare_mb": 0}} | settings)
        self.recorders[name] = stack = AsyncExitStack()
        await stack.enter_async_context(
            recording(name, self.kits[name], settings, self.store(name))
        )

    async def stop_recording(self, name):
        await self.recorders.pop(name).aclose()

    async def bursts(self, api=None, **query):
        """Once those that have ended are in the index, the oldest first."""
        await asyncio.sleep(3)
        reply = await (api or self.admin).get("/recordings", params=query)
        return reply.raise_for_status().json()["bursts"][::-1]

    async def raw(self, path):
        """The zip's listing and its files."""
        reply = (await self.admin.get(f"/recordings/{path}.zip")).raise_for_status()
        with zipfile.ZipFile(io.BytesIO(reply.content)) as archive:
            files = {name: archive.read(name) for name in archive.namelist()}
        return json.loads(files.pop("bursts.json")), files

    async def said(self, **query):
        """Each burst's talker, target and payloads."""
        return [
            (each["talker"], each["target"], (await self.raw(each["id"]))[1][f"{each['id']}.raw"])
            for each in await self.bursts(**query)
        ]

    async def sound(self, path):
        reply = (await self.admin.get(f"/recordings/{path}.wav")).raise_for_status()
        with wave.open(io.BytesIO(reply.content)) as file:
            assert file.getparams()[:3] == (1, 2, 8000)
            return np.frombuffer(file.readframes(file.getnframes()), "<i2")

    def files(self, pattern="*.rec"):
        return sorted((self._folder / "recordings").glob(pattern))


@asynccontextmanager
async def recording_world(folder, *, nodes=("center", "switch"), switch=None, **options):
    world = RecordingWorld(folder, switch={"data_dir": folder} | (switch or {}), **options)
    world.recorders, loop = {}, asyncio.get_running_loop()
    with (
        patch.object(background, "ThreadPoolExecutor", lambda **_: _AtOnce()),
        patch.object(time, "time", lambda: EPOCH + loop.time() + 86400 * world.days_on),
    ):
        async with world, world.api() as world.admin:
            for name in nodes:
                await world.start_recording(name)
            try:
                yield world
            finally:
                for name in list(world.recorders):
                    await world.stop_recording(name)
            for name in list(world._stores):  # which would poll through the long wait for timers
                world._close_store(name)


def pitches(samples):
    """As (Hz to the nearest 50, frames of 20 ms), with silence as 0 Hz."""
    found = []
    for frame in samples[: len(samples) // 160 * 160].astype(float).reshape(-1, 160):
        hertz = int(np.argmax(np.abs(np.fft.rfft(frame)))) * 50 if frame.std() > 200 else 0
        if found and found[-1][0] == hertz:
            found[-1] = (hertz, found[-1][1] + 1)
        else:
            found.append((hertz, 1))
    return found
