"""Every desk of the console. One is made for its first page, and ends soon after its last."""

import asyncio
from collections.abc import Awaitable, Callable

from dispatch_console.settings import ConsoleSettings
from dispatch_console.voice.desk import LINGER_SECONDS, Desk
from dispatch_console.voice.patches import Carried
from epdt.media.codecs.catalogue import Codecs
from epdt.net.ports import Network
from epdt.net.udp import UdpNetwork
from epdt.node.logs import Logger
from epdt.wire.numbers import Number


class Desks:
    def __init__(
        self, settings: ConsoleSettings, log: Logger, network: Network | None = None
    ) -> None:
        self.settings = settings
        self.log = log
        self.peers: set[Callable[[], Awaitable[None]]] = set()  # how to close each that is open
        self._network = network or UdpNetwork()
        self._codecs = Codecs(settings.vocoder)
        self._codecs.warm_up()
        self._carried: Carried = {}
        self._desks: dict[str, Desk] = {}
        self._lingering: dict[Desk, asyncio.TimerHandle] = {}
        self._closing: set[asyncio.Task[None]] = set()

    def desk(self, number: Number) -> Desk:
        if number not in self._desks:
            self._desks[number] = Desk(
                number,
                self._network,
                (self.settings.voice.center, *self.settings.voice.other_centers),
                codecs=self._codecs,
                carried=self._carried,
                log=self.log,
                deserted=self._linger,
            )
        self._stay(self._desks[number])
        return self._desks[number]

    async def log_out(self, number: str) -> None:
        """Call it before the login ends, since deregistering is signed too.

        It undoes the desk's patches. A page of another login registers the desk again.
        """
        if desk := self._desks.get(number):
            desk.login_ended()
            await desk.presence.leave()
            self._linger(desk)

    async def close(self) -> None:
        """aiortc must be closed in order: merely cancelled, it may keep the process alive."""
        await asyncio.gather(*(close() for close in list(self.peers)))
        for desk in list(self._desks.values()):
            self._end(desk)
        await asyncio.gather(*self._closing)

    def _linger(self, desk: Desk) -> None:
        if self._desks.get(desk.number) is desk and desk not in self._lingering:
            loop = asyncio.get_running_loop()
            self._lingering[desk] = loop.call_later(LINGER_SECONDS, self._review, desk)

    def _stay(self, desk: Desk) -> None:
        if timer := self._lingering.pop(desk, None):
            timer.cancel()

    def _review(self, desk: Desk) -> None:
        self._stay(desk)
        if desk.in_use:
            desk.presence.start()
        else:
            self._end(desk)

    def _end(self, desk: Desk) -> None:
        self._stay(desk)
        del self._desks[desk.number]
        self._closing.add(task := asyncio.create_task(desk.close()))
        task.add_done_callback(self._closing.discard)
