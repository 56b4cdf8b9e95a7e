"""A process that records one burst, with real threads, and prints its count of packets."""

import asyncio
import sys

import structlog

from epdt.calls.terms import Terms
from epdt.net.timer import now
from epdt.node.kit import Kit
from epdt.node.recording.running import recording
from epdt.node.settings import NodeSettings
from epdt.store.store import Store
from epdt.wire.codecs import codec_named
from epdt.wire.numbers import Number
from epdt.wire.rtp import Packet


async def talk(settings):
    store, talker = Store.open(settings.data_dir), Number("36170200")
    log = structlog.wrap_logger(structlog.PrintLogger(sys.stderr))
    kit = Kit(None, store.directory(), store.secret, log)
    async with recording("center", kit, settings, store):
        take = kit.recorder.take(Terms(1, Number("36170900"), talker), talker, codec_named("NVOC"))
        for n in range(256):
            take.fresh.append((now(), bytes(Packet(96, n, 160 * n, 1, bytes([n])))))
            print(n + 1, flush=True)
            await asyncio.sleep(0.02)


if __name__ == "__main__":
    unused = {"http": {"port": 1}, "trunk": {"port": 1, "voice_port": 1}}
    asyncio.run(talk(NodeSettings(data_dir=sys.argv[1], recording={"spare_mb": 0}, **unused)))
