"""Real sockets on loopback, under the loop that the nodes use."""

import asyncio
from contextlib import closing

import pytest

from epdt.net.loop import new_loop
from epdt.net.udp import UdpNetwork
from epdt.wire.errors import SetupError

LOOPBACK = ("127.0.0.1", 0)


class Echo:
    def __init__(self):
        self.most_unsent, self.over = 0, asyncio.Event()

    def accept(self, connection):
        self.connection = connection
        return self

    def received(self, data):
        self.connection.send(data * 1000)
        self.most_unsent = max(self.most_unsent, self.connection.unsent)

    def ended(self):
        self.over.set()


def run(coroutine):
    with asyncio.Runner(loop_factory=new_loop) as runner:
        runner.run(asyncio.wait_for(coroutine, 60))


def test_what_the_kernel_cannot_take_is_sent_later_and_the_end_is_reported():
    async def scenario():
        echo = Echo()
        with closing(UdpNetwork().listen(LOOPBACK, echo.accept, "sip.port")) as listener:
            reader, writer = await asyncio.open_connection(*listener.address)
            writer.write(b"x" * 16000)
            assert await reader.readexactly(16_000_000) == b"x" * 16_000_000
            assert (echo.most_unsent > 0, echo.connection.unsent) == (True, 0)
            writer.close()
            await echo.over.wait()
            echo.connection.send(b"too late")
            assert echo.connection.unsent == 0

    run(scenario())


def test_a_connection_may_be_turned_away_and_a_taken_port_is_named():
    async def scenario():
        with closing(UdpNetwork().listen(LOOPBACK, lambda _: None, "sip.port")) as listener:
            reader, writer = await asyncio.open_connection(*listener.address)
            assert await reader.read() == b""
            writer.close()
            with pytest.raises(SetupError, match=r"sip\.tls_port: cannot listen on TCP"):
                UdpNetwork().listen(listener.address, lambda _: None, "sip.tls_port")

    run(scenario())
