"""Every desk of the console."""

from dispatch_console.settings import ConsoleSettings
from epdt.node.logs import Logger


class Desks:
    def __init__(self, settings: ConsoleSettings, log: Logger) -> None:
        self.settings = settings
        self.log = log

    async def close(self) -> None:
        pass
