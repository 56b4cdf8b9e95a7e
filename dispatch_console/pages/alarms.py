"""The page."""

from dispatch_console.visit import Visit


async def build(visit: Visit) -> None:
    pass
