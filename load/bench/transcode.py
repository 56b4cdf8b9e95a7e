"""The Center's CPU for a transcoded call, and for each further softphone that listens to it."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from itertools import cycle
from typing import NamedTuple

from epdt.media import audio
from epdt.media.codecs.catalogue import Codecs
from epdt.store.directory import Home
from epdt.wire import rtp
from epdt.wire.causes import Refusal
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt.wire.offer import Codec
from epdt.wire.rtp import Packet
from load.bench.population import Population
from load.bench.report import Report, Row, Target
from load.bench.softphone import Softphone
from load.bench.voice import CODEC, PACKETS_A_SECOND
from load.children import PATIENCE, udp_socket, workspace
from load.lab import Lab
from load.usage import cpu_seconds
from soft_terminal import SPEECH

# Encoding for each listener would make it several times the sending.
TIMES_THE_SENDING = 1.5

_OTHERS = ("PCMU", "G722", "OPUS", "AMR", "CODEC2")
_WARM_UP_PACKETS = 25
_POLL_EVERY = 10  # packets

Groups = dict[Number, list[Softphone]]  # the talker first


class _Cost(NamedTuple):
    microseconds: float  # for 20 ms of one call
    astray: int


def run(calls: int, listeners: int, seconds: float) -> Report:
    codecs = Codecs()
    others = {codec.name: codec for codec in codecs.available if codec.name in _OTHERS}
    population = Population(calls * (listeners + 1), listeners + 1, Home.ETOC)
    with workspace(2 * population.size) as folder, population.lab(folder) as lab:
        bench = _Bench(lab, _speech(codecs), max(1, round(seconds * PACKETS_A_SECOND)))
        try:
            costs = asyncio.run(bench.measure(population, [CODEC, *others.values()]))
        except Refusal as refusal:
            raise SetupError(f"the lab refused a softphone: {refusal}") from None
        except TimeoutError:
            raise SetupError(f"the lab did not answer a softphone in {PATIENCE} s") from None
    further = {
        name: (many.microseconds - one.microseconds) / (listeners - 1)
        for name, (one, many) in costs.items()
    }
    rows: list[Row] = [
        {
            "listeners_codec": name,
            "cpu_us_with_1": one.microseconds,
            "cpu_us_with_all": many.microseconds,
            "cpu_us_for_each_further": further[name],
        }
        for name, (one, many) in costs.items()
    ]
    sending = max(further[CODEC.name], 1e-3)
    targets = [
        Target(
            f"{name}: a further listener, times {CODEC.name}'s",
            further[name] / sending,
            TIMES_THE_SENDING,
        )
        for name in others
    ]
    astray = sum(cost.astray for pair in costs.values() for cost in pair)
    return Report(
        {"calls": calls, "listeners": listeners, "seconds": seconds},
        {"codecs": rows},
        [*targets, Target("packets lost or repeated", astray, 0)],
        f"CPU is for 20 ms of one call. The talker is in {CODEC.name}: that row is only sending.",
    )


def _speech(codecs: Codecs) -> list[bytes]:
    encoder, samples = codecs.encoder(CODEC, 20), audio.read(SPEECH)
    whole = samples[: len(samples) - len(samples) % audio.FRAME_SAMPLES]
    return [encoder.encode(frame.tobytes()) for frame in whole.reshape(-1, audio.FRAME_SAMPLES)]


class _Bench:
    def __init__(self, lab: Lab, speech: list[bytes], packets: int) -> None:
        self._lab = lab
        self._speech = enumerate(cycle(speech))
        self._packets = packets

    async def measure(
        self, population: Population, codecs: Sequence[Codec]
    ) -> dict[str, tuple[_Cost, _Cost]]:
        """For each codec, with one listener in each call and then with them all."""
        with ExitStack() as opened:
            groups: Groups = {}
            for group, users in population.groups.items():
                for user in users:
                    phone = Softphone(user, self._lab.sip, opened.enter_context(udp_socket()))
                    groups.setdefault(group, []).append(opened.enter_context(closing(phone)))
                    await asyncio.wait_for(phone.register(population.password(user)), PATIENCE)
            pairs = {group: phones[:2] for group, phones in groups.items()}
            return {
                codec.name: (await self._call(pairs, codec), await self._call(groups, codec))
                for codec in codecs
            }

    async def _call(self, groups: Groups, codec: Codec) -> _Cost:
        async with asyncio.timeout(PATIENCE):
            for group, (talker, *listeners) in groups.items():
                for listener in listeners:
                    await listener.dial(group, codec)
                await talker.dial(group, CODEC)
                await talker.press("*")
        await asyncio.sleep(0.1)
        self._talk(groups, _WARM_UP_PACKETS)
        center = [self._lab.pids["center"]]
        before = cpu_seconds(center)
        astray = self._talk(groups, self._packets)
        spent = cpu_seconds(center) - before
        for phones in groups.values():
            for phone in phones:
                phone.hang_up()
        await asyncio.sleep(0.1)
        return _Cost(spent * 1e6 / self._packets / len(groups), astray)

    def _talk(self, groups: Groups, packets: int) -> int:
        """Returns by how many the packets heard differ from those due."""
        listeners = [phone for phones in groups.values() for phone in phones[1:]]
        due, gap, heard = time.monotonic(), 1 / PACKETS_A_SECOND / len(groups), 0
        for _, (index, payload) in zip(range(packets), self._speech, strict=False):
            heard += _drain(listeners[index % _POLL_EVERY :: _POLL_EVERY])
            for talker, *_ in groups.values():
                due += gap
                time.sleep(max(0, due - time.monotonic()))
                header = (CODEC.payload_type, index % 2**16, index * len(payload), 1)
                talker.voice.sendto(bytes(Packet(*header, payload)), talker.inlet)
        expected, deadline = packets * len(listeners), time.monotonic() + 5
        while heard < expected and time.monotonic() < deadline:
            time.sleep(gap)
            heard += _drain(listeners)
        return abs(expected - heard)


def _drain(listeners: Sequence[Softphone]) -> int:
    heard = 0
    for listener in listeners:
        with suppress(BlockingIOError):
            while True:
                heard += not rtp.is_rtcp(listener.voice.recv(2048))
    return heard
