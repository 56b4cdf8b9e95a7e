"""Real sockets, on loopback."""

import asyncio
import errno
import os
import socket
from contextlib import ExitStack, closing

import pytest
import uvloop

from epdt.net import sendmmsg
from epdt.net.ports import ANY, Interface, host_and_port
from epdt.net.udp import UdpNetwork, bound
from epdt.wire.errors import Malformed, SetupError
from tests.support.network import Wire

LOOPBACK = "127.0.0.1"
UNUSABLE = (LOOPBACK, 0)  # the kernel refuses to send to it
needs_sendmmsg = pytest.mark.skipif(not sendmmsg.AVAILABLE, reason="no sendmmsg here")


@pytest.fixture
def listen():
    with ExitStack() as sockets:

        def listener():
            sock = sockets.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            sock.bind((LOOPBACK, 0))
            sock.settimeout(5)
            return sock

        yield listener


@pytest.fixture(params=[pytest.param(True, marks=needs_sendmmsg), False], ids=["sendmmsg", "loop"])
def _either_way(request, monkeypatch):
    monkeypatch.setattr(sendmmsg, "AVAILABLE", request.param)


def opened(receiver=lambda data, source: None, port=0):
    return closing(UdpNetwork().open((LOOPBACK, port), receiver, "sip.port"))


def fan_out(to, *datagrams):
    async def send_all():
        with opened() as port:
            send = port.fan_out(to)
            for data in datagrams:
                send(data)
            return port.address

    return asyncio.run(send_all())


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run], ids=["asyncio", "uvloop"])
def test_a_port_receives_each_datagram_whole_in_order_and_with_its_source(run):
    datagrams = [b"", bytes(8000), *(bytes([n]) for n in range(100))]

    async def exchange():
        got = asyncio.Queue()
        with opened(lambda *both: got.put_nowait(both)) as port, opened() as sender:
            for data in datagrams:
                sender.send(data, port.address)
            async with asyncio.timeout(5):
                return [await got.get() for _ in datagrams], sender.address

    got, source = run(exchange())
    assert got == [(data, source) for data in datagrams]


def test_an_error_in_the_receiver_costs_one_datagram():
    async def exchange():
        got, faults = asyncio.Queue(), []
        asyncio.get_running_loop().set_exception_handler(lambda _, fault: faults.append(fault))
        with opened(lambda data, source: got.put_nowait(int(data))) as port:
            port.send(b"bad", port.address)
            port.send(b"7", port.address)
            return await asyncio.wait_for(got.get(), 5), len(faults)

    assert asyncio.run(exchange()) == (7, 1)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("count", [1, 2, 50])
def test_a_fan_out_gives_every_listener_every_datagram(listen, count):
    listeners, datagrams = [listen() for _ in range(count)], [b"a\0b" * 60, b"\0", b""]
    source = fan_out([sock.getsockname() for sock in listeners], *datagrams)
    for sock in listeners:
        assert [sock.recvfrom(999) for _ in datagrams] == [(data, source) for data in datagrams]


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("bad", [UNUSABLE, (LOOPBACK, 65536)], ids=["port 0", "no port at all"])
def test_bad_destinations_stop_nobody_and_double_nothing(listen, bad):
    first, second = listen(), listen()
    fan_out([bad, first.getsockname(), bad, bad, second.getsockname(), bad], b"one", b"two")
    assert [sock.recv(9) for sock in (first, first, second, second)] == [b"one", b"two"] * 2


@needs_sendmmsg
def test_a_list_longer_than_one_system_call_takes_is_served_to_its_end(listen):
    crowd, last = listen(), listen()
    fan_out([crowd.getsockname()] * 1100 + [last.getsockname()], b"all")
    assert last.recv(9) == b"all"


@pytest.mark.usefixtures("_either_way")
def test_a_closed_port_sends_nothing_and_frees_its_address(listen):
    listener = listen()
    to = listener.getsockname()

    async def close_then_send():
        with opened() as port:
            send = port.fan_out([to, to])
            port.close()
        with opened(port=port.address[1]) as successor:
            send(b"stale")
            port.send(b"stale", to)
            successor.send(b"fresh", to)

    asyncio.run(close_then_send())
    assert listener.recv(9) == b"fresh"


@pytest.mark.parametrize(
    ("kind", "name"), [(socket.SOCK_DGRAM, "UDP"), (socket.SOCK_STREAM, "TCP")]
)
def test_a_taken_port_is_reported_with_its_setting_and_its_address(kind, name):
    with bound(kind, (LOOPBACK, 0), "first") as holder:
        address = holder.getsockname()
        with pytest.raises(SetupError) as caught:
            bound(kind, address, "sip.port")
    why = os.strerror(errno.EADDRINUSE)
    assert str(caught.value) == f"sip.port: cannot listen on {name} 127.0.0.1:{address[1]}: {why}"


@pytest.mark.parametrize(
    ("bind", "advertise", "told"),
    [(ANY, None, "192.0.2.1"), ("192.0.2.2", None, "192.0.2.2"), (ANY, "192.0.2.3", "192.0.2.3")],
)
def test_a_peer_is_told_the_advertised_address_else_the_bound_else_the_routed(
    bind, advertise, told
):
    assert Interface(Wire().host("192.0.2.1"), bind, advertise).seen_by("192.0.2.7") == told


def test_an_address_is_a_host_and_a_port():
    assert host_and_port("example.com:5060") == ("example.com", 5060)
    for text in ("5060", ":5060", "h:", "h:65536"):
        with pytest.raises(Malformed):
            host_and_port(text)
