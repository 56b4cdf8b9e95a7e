"""Works the simulated radios through the site's API, and plays a short scene with them."""

import asyncio
import random
from collections.abc import Awaitable
from contextlib import suppress
from math import cos, radians, sin
from typing import Any

from dispatch_console.api import Api, ApiError, Json
from dispatch_console.language import Language

SITE = "site"

_STEPS = 12
_STEP_SECONDS = 1.0
_STEP_DEGREES = 0.0012
_PAUSE_SECONDS = 1.5


class Radio:
    def __init__(self, api: Api, number: str) -> None:
        self.number = number
        self._api = api

    async def talk(self, to: str | None = None, priority: str = "normal") -> None:
        await self._order("talk", group=to, priority=priority)

    async def leave(self) -> None:
        await self._order("leave")

    async def power(self, on: bool) -> None:
        await self._order("power", on=on)

    async def move(self, site: str) -> Json:
        return await self._api.post(f"/radios/{self.number}/move", node=SITE, to=site)

    async def send(self, message: Json) -> None:
        await self._api.post(f"/radios/{self.number}/messages", message, node=SITE)

    async def drive(self) -> None:
        """From where it is, along a winding road."""
        here = await self._api.post(f"/subscribers/{self.number}/locate")
        latitude, longitude, heading = here["latitude"], here["longitude"], random.uniform(0, 360)
        for _ in range(_STEPS):
            await asyncio.sleep(_STEP_SECONDS)
            heading = (heading + random.uniform(-35, 35)) % 360
            latitude += _STEP_DEGREES * cos(radians(heading))
            longitude += _STEP_DEGREES * sin(radians(heading))
            place = {"latitude": latitude, "longitude": longitude, "direction": int(heading)}
            await self._api.put(f"/radios/{self.number}/position", place, node=SITE)

    async def _order(self, what: str, **query: Any) -> None:
        await self._api.request("POST", f"/radios/{self.number}/{what}", node=SITE, **query)


async def scene(api: Api, t: Language, users: list[Json]) -> None:
    """They drive off, and in each group one talks and texts. The last raises an emergency."""
    talkers = {user["groups"][0]: Radio(api, user["number"]) for user in reversed(users)}

    async def act() -> None:
        for group, radio in sorted(talkers.items()):
            await _if_it_can(radio.talk())
            await _if_it_can(radio.send({"to": group, "text": t("Arrived on scene", "已到达现场")}))
            await asyncio.sleep(_PAUSE_SECONDS)
        await _if_it_can(talkers[max(talkers)].talk(priority="emergency"))

    drives = (_if_it_can(Radio(api, user["number"]).drive()) for user in users)
    await asyncio.gather(act(), *drives)


async def _if_it_can(step: Awaitable[None]) -> None:
    """The visitor may have taken the floor, or stunned the radio. The scene goes on."""
    with suppress(ApiError):
        await step
