"""Packet data of the simulated radios (GA/T 1056 5.2.1.37), and the programming that it carries."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.calls.permission import check_active
from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.wire.causes import Cause, Refusal
from epdt.wire.packet_data import OTAP_PORT, PER_RADIO, Datagram, too_fast
from soft_terminal._site.airtime import Airtime
from soft_terminal._site.codeplug import Codeplug
from soft_terminal._site.data_channel import DataChannel
from soft_terminal._site.radio import Radio

MAX_KEPT = 256  # datagrams that a radio has received
_RESTART_SECONDS = 1.0

Serving = Callable[[Radio], tuple[Link, Airtime] | None]  # the site at which it is registered


@dataclass(slots=True)
class _Modem:
    received: deque[Datagram] = field(default_factory=lambda: deque(maxlen=MAX_KEPT))
    allowance: Allowance = field(default_factory=lambda: Allowance(*PER_RADIO))
    codeplug: Codeplug = field(default_factory=Codeplug)


class PacketData:
    def __init__(
        self, radios: Mapping[str, Radio], serving: Serving, power: Callable[[Radio, bool], None]
    ) -> None:
        self._radios = radios
        self._serving = serving
        self._power = power
        self._modems: WeakKeyDictionary[Radio, _Modem] = WeakKeyDictionary()
        self._channels: dict[Airtime, DataChannel] = {}
        self._tasks: set[asyncio.Task[None]] = set()

    def received(self, radio: Radio) -> list[Datagram]:
        return list(self._modem(radio).received)

    async def send(self, radio: Radio, port: int, data: bytes) -> None:
        """Returns once the radio's home switch has it. Raises Refusal."""
        datagram = Datagram(radio.number, port, data, up=True)
        if not self._modem(radio).allowance.take(now()):
            raise too_fast(radio.number)
        await self._send(radio, datagram)

    def arrived(self, link: Link, transaction: ServerTransaction) -> None:
        datagram = Datagram.read(transaction.request)
        if (radio := self._radios.get(datagram.radio)) is None:
            raise Refusal(480, Cause.CALLEE_POWERED_OFF, f"{datagram.radio} is not registered")
        self._tasks.add(task := asyncio.create_task(self._deliver(radio, datagram, transaction)))
        task.add_done_callback(self._tasks.discard)

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    def _modem(self, radio: Radio) -> _Modem:
        if radio not in self._modems:
            self._modems[radio] = _Modem()
        return self._modems[radio]

    def _site_of(self, radio: Radio) -> tuple[Link, Airtime]:
        check_active(radio.user)
        if site := self._serving(radio):
            return site
        raise Refusal(480, Cause.CALLEE_POWERED_OFF, f"{radio.number} is not registered")

    async def _cross_the_air(self, radio: Radio, datagram: Datagram) -> Link:
        _, airtime = self._site_of(radio)
        if airtime not in self._channels:
            self._channels[airtime] = DataChannel(airtime)
        await self._channels[airtime].carry(datagram)
        link, _ = self._site_of(radio)  # it may have been stunned or switched off meanwhile
        return link

    async def _send(self, radio: Radio, datagram: Datagram) -> None:
        link = await self._cross_the_air(radio, datagram)
        if not link.up:
            raise Refusal(503, Cause.NETWORK_FAILURE, "the switch is out of reach")
        await link.order(
            link.request("MESSAGE", radio.number, *datagram.headers(), body=datagram.data)
        )

    async def _deliver(
        self, radio: Radio, datagram: Datagram, transaction: ServerTransaction
    ) -> None:
        try:
            await self._cross_the_air(radio, datagram)
        except Refusal as refusal:
            transaction.refuse(refusal)
            return
        transaction.respond(200)
        if datagram.port == OTAP_PORT:
            await self._be_programmed(radio, datagram.data)
        else:
            self._modem(radio).received.append(datagram)

    async def _be_programmed(self, radio: Radio, data: bytes) -> None:
        answers, restart = self._modem(radio).codeplug.handle(data)
        with suppress(Refusal):  # the switch's timer finds out
            for answer in answers:
                await self._send(radio, Datagram(radio.number, OTAP_PORT, answer, up=True))
        if restart and self._serving(radio):
            self._power(radio, False)
            await asyncio.sleep(_RESTART_SECONDS)
            if self._radios.get(radio.number) is radio:
                self._power(radio, True)
