"""The whole simulator: the donor, and the radios that a test or a user works."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

from epdt.media.codecs.coder import RATE, SAMPLE_BYTES, Pcm
from epdt.wire.causes import Refusal
from gateways.pei.simulator.air import Air, Call
from gateways.pei.simulator.station import MobileStation, location
from gateways.pei.wire import parameters
from gateways.pei.wire.user_data import Alphabet
from gateways.pei.wire.values import CommsType, Priority
from gateways.radio.donor import Body
from gateways.radio.line import Line
from gateways.radio.port import Port

T = TypeVar("T")

ECHO_PAUSE_SECONDS = 0.5
_KEPT = 20  # bursts and messages that a radio has not been asked for; the oldest goes first


class Message(NamedTuple):
    body: Body
    to_group: bool


class Radio:
    def __init__(self, identity: str, simulator: "Simulator") -> None:
        self.identity = identity
        self.on = True
        self.echoes = False
        self.bursts: asyncio.Queue[Pcm] = asyncio.Queue(_KEPT)
        self.messages: asyncio.Queue[Message] = asyncio.Queue(_KEPT)
        self._simulator = simulator

    async def talk(self, pcm: Pcm, *, emergency: bool = False, private: bool = False) -> None:
        """On the group, or to the donor. Raises Refusal if someone else is talking."""
        await self.begin_talking(pcm, emergency=emergency, private=private).wait()

    def begin_talking(
        self, pcm: Pcm, *, emergency: bool = False, private: bool = False
    ) -> asyncio.Event:
        """The event is set when all is said, or the floor is lost."""
        air, said = self._simulator.air, asyncio.Event()
        call = Call(
            self.identity,
            air.donor if private else self._simulator.group,
            CommsType.INDIVIDUAL if private else CommsType.GROUP,
            Priority.EMERGENCY if emergency else Priority.NORMAL,
        )
        air.talk(call, pcm, said.set)
        return said

    def send(self, body: Body, *, to_group: bool = False) -> None:
        """A text or a status, to the donor or the group."""
        simulator = self._simulator
        called = simulator.group if to_group else simulator.air.donor
        simulator.station.receive(self.identity, called, body)

    def report_position(self, longitude: float, latitude: float) -> None:
        self.send(parameters.write(location(longitude, latitude)))


class Simulator:
    def __init__(
        self,
        port: Port,
        line: Line,
        *,
        donor: str,
        group: str,
        alphabet: Alphabet = Alphabet.GB18030,
        tell: Callable[[str], None] = lambda news: None,
    ) -> None:
        """Identities are as the station writes them. `tell` is given what the radios notice."""
        self.group = group
        self.radios: dict[str, Radio] = {}
        self.air = Air(line, donor)
        self.air.carried = self._carried
        self.station = MobileStation(port, self.air, alphabet, self._deliver)
        self._tell = tell
        self._echoes: set[asyncio.Task[None]] = set()

    def radio(self, identity: str) -> Radio:
        """It comes on the air when it is first named."""
        if identity not in self.radios:
            self.radios[identity] = Radio(identity, self)
        return self.radios[identity]

    def close(self) -> None:
        self.station.close()
        self.air.close()
        for task in self._echoes:
            task.cancel()

    def _reached(self, called: str) -> list[Radio]:
        radios = self.radios.values()
        return [radio for radio in radios if radio.on and called in (self.group, radio.identity)]

    def _carried(self, call: Call, burst: Pcm) -> None:
        seconds = len(burst) / SAMPLE_BYTES / RATE
        for radio in self._reached(call.called) if burst else ():
            self._tell(f"{radio.identity} heard {seconds:.1f} s of voice")
            _keep(radio.bursts, burst)
            if radio.echoes:
                self._echo(radio, burst)

    def _deliver(self, called: str, body: Body) -> bool:
        to_group, reached = called == self.group, self._reached(called)
        what = f"status {body}" if isinstance(body, int) else f"text: {body}"
        for radio in reached:
            self._tell(f"{radio.identity} got {'group ' * to_group}{what}")
            _keep(radio.messages, Message(body, to_group))
            if radio.echoes and isinstance(body, str) and not to_group:
                self._echo(radio, body)
        return to_group or bool(reached)

    def _echo(self, radio: Radio, what: Pcm | str) -> None:
        async def after_a_pause() -> None:
            await asyncio.sleep(ECHO_PAUSE_SECONDS)
            if isinstance(what, str):
                radio.send(what)
            else:
                with suppress(Refusal):
                    await radio.talk(what)

        self._echoes.add(task := asyncio.create_task(after_a_pause()))
        task.add_done_callback(self._echoes.discard)


def _keep(queue: asyncio.Queue[T], item: T) -> None:
    if queue.full():
        queue.get_nowait()
    queue.put_nowait(item)
