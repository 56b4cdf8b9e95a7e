"""A World with a radio gateway, on the fake clock or, for a real pseudo-terminal, on the real one.

async with RadioWorld(DmrSettings, build) as world: ...   # build(kit, settings) -> Gateway
"""

import asyncio
from dataclasses import replace

import numpy as np

from epdt.media import audio
from epdt.media.codecs.sound import hummed_note
from epdt.store.directory import Kind, Subscriber
from epdt.wire.numbers import Number
from tests.support.world import FUSED, KEY, RADIO, RADIO_2, World, roster

GATEWAY = "127.0.1.4"
DONOR, FAR, FAR_2 = "36120280", "36120281", "36120282"
FAR_ID, FAR_2_ID = Number(FAR).air_id, 1002
LOW, HIGH = 480, 800  # hummed at a quarter of that


def entries(peer):
    radio = Subscriber(Number(DONOR), Kind.RADIO, key=KEY, groups=(Number(FUSED),))
    numbers = map(Number, (DONOR, FAR, FAR_2))
    return roster() + [replace(radio, number=n, sites=frozenset([peer])) for n in numbers]


class RadioWorld(World):
    """`gateway` adds to its settings. Leaving stops it, and then checks as a World does."""

    def __init__(self, kind, build, folder=None, *, gateway=None, **options):
        default, gateway = kind(), dict(gateway or {})
        bridge = {"group": FUSED, "number": DONOR, "ids": {FAR_2: FAR_2_ID}}
        bridge |= gateway.pop("bridge", {})
        self.peer, self.gateway, self._build = default.switch.name, None, build
        site = {"radios": [RADIO, RADIO_2]}
        super().__init__(folder, **{"entries": entries(self.peer), "site": site} | options)
        hosts = self.hosts | {self.peer: GATEWAY}
        ports = {"center": 5082, "site": 5084, self.peer: default.trunk.port}
        peers = {name: {"address": f"{hosts[name]}:{port}"} for name, port in ports.items()}
        self._settings["switch"] = {"peers": peers} | self._settings["switch"]
        uplink = {"name": self.peer, "address": f"{hosts['switch']}:5080"}
        self.settings = kind(**{"bind": GATEWAY, "switch": uplink, "bridge": bridge} | gateway)

    async def __aenter__(self):
        self.start()
        self.start_gateway()
        try:
            await until(lambda: all(self.gateway.readiness().values()) and self.center.switch.up)
            await until(lambda: DONOR in self.switch.registered)
        except BaseException:
            self.close()
            raise
        return self

    async def __aexit__(self, failure, *rest):
        if not hasattr(asyncio.get_running_loop(), "timers"):  # a real minute is too long to wait
            for user in self._users:
                await user.close()
            self.close()
            return
        self.stop_gateway()
        await super().__aexit__(failure, *rest)

    def start_gateway(self):
        self.gateway = self._build(self._kit("gateway", GATEWAY), self.settings)

    def stop_gateway(self):
        if self.gateway:
            self.gateway.close()
            assert not self.gateway.exchange.running
            assert not self.gateway.exchange.users
            self._close_store("gateway")
            self.gateway = None

    def close(self):
        self.stop_gateway()
        super().close()

    def floor(self):
        """Who has it, at its home."""
        call = self.switch.exchange.calls.get(FUSED)
        talker = call and getattr(call.machine.state, "by", None)
        return talker.number if talker else None

    def alarms(self):
        """Those that stand at the gateway: the detail of each, by kind and subject."""
        standing = self.kits["gateway"].alarms.standing.values()
        return {(alarm.kind, alarm.subject): alarm.detail for alarm in standing}


async def until(condition, seconds=30):
    """Returns how long it took."""
    loop = asyncio.get_running_loop()
    start = loop.time()
    while not condition():
        assert loop.time() - start < seconds, "it has not happened"
        await asyncio.sleep(0.01)
    return loop.time() - start


def tune(*pitches, ms=400):
    """As samples. `notes_in` tells the notes apart again after any of our codecs."""
    return b"".join(hummed_note(hertz, ms) for hertz in pitches)


def coded(pcm):
    """As a terminal's Codec 2 frames."""
    return audio.encode(np.frombuffer(pcm, np.int16))


def decoded(burst):
    return audio.decode(burst.frames).tobytes()


def notes_in(pcm, ms=400):
    """LOW, HIGH, or None for silence, at the middle of each `ms`."""
    samples, found = np.frombuffer(pcm, np.int16).astype(float), []
    for middle in range(ms * 4, len(samples) - 400, ms * 8):
        piece = samples[middle - 400 : middle + 400]
        spectrum = np.abs(np.fft.rfft(piece * np.hanning(800)))  # 10 Hz to a bin
        # The first four overtones of each, of which the two have none in common.
        strength = {each: spectrum[each // 40 * np.arange(1, 5)].sum() for each in (LOW, HIGH)}
        found.append(max(strength, key=strength.get) if piece.std() > 300 else None)
    return found
