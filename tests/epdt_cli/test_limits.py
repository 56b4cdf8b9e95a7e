"""The main limits of docs/limits.md, on a real lab whose nodes may hardly grow."""

import asyncio
import re
import resource
import socket
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import pytest

from epdt.net.ports import host_and_port
from load.trends import follow, scrape
from soft_terminal import Refused, Terminal
from tests.support.lab import PATIENCE, running_lab

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit and /proc")

ROOM = 64 << 20  # for each node to grow by
ANN, BO, GROUP = "36170200", "36170201", "36179900"
ROSTER = f"""number,kind,password,groups
{GROUP},group,,
{ANN},terminal,ann-secret,{GROUP}
{BO},terminal,bo-secret,{GROUP}
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    settings = {"EPDT_SIP__MAX_CONNECTIONS_PER_ADDRESS": "20"}
    arguments = ("--free-ports", "--no-site")
    with running_lab(tmp_path_factory.mktemp("limits"), ROSTER, settings, arguments) as lab:
        pids = lab.facts["pids"]
        for pid in (pids["etoc"], pids["pdt"]):
            kilobytes = re.search(r"VmData:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]
            resource.prlimit(pid, resource.RLIMIT_DATA, (int(kilobytes) * 1024 + ROOM,) * 2)
        yield lab
        assert lab.facts["pids"] == pids
        assert [lab.metric("epdt_errors_total", node) for node in ("etoc", "pdt")] == [0, 0]


def connect(lab, kind=socket.SOCK_DGRAM):
    sock = socket.socket(socket.AF_INET, kind)
    sock.settimeout(PATIENCE)
    sock.connect(host_and_port(lab.sip))
    return sock


def register(serial=0, extra="", length=0):
    return (
        f"REGISTER sip:lab SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK{serial}\r\n"
        f"From: <sip:{ANN}@lab>;tag=1\r\nTo: <sip:{ANN}@lab>\r\nCall-ID: {serial}\r\n"
        f"CSeq: 1 REGISTER\r\n{extra}Content-Length: {length}\r\n\r\n"
    ).encode()


@pytest.mark.parametrize(
    ("kind", "message", "status"),
    [
        pytest.param(
            socket.SOCK_DGRAM, register(extra=f"X: {'x' * 40_000}\r\n"), b"513", id="size"
        ),
        pytest.param(socket.SOCK_DGRAM, register(extra="X: x\r\n" * 300), b"400", id="lines"),
        pytest.param(socket.SOCK_STREAM, register(length=4 << 30), b"513", id="promised size"),
    ],
)
def test_too_much_sip_is_refused(lab, kind, message, status):
    with connect(lab, kind) as sock:
        sock.send(message)
        assert sock.recv(65535).split()[1] == status


def test_a_head_that_never_ends_is_cut_off(lab):
    with connect(lab, socket.SOCK_STREAM) as sock, pytest.raises(ConnectionError):
        sock.sendall(b"x" * 2 * ROOM)


def test_one_address_gets_only_so_many_connections(lab):
    with ExitStack() as stack:
        socks = [stack.enter_context(connect(lab, socket.SOCK_STREAM)) for _ in range(21)]
        assert socks[-1].recv(1) == b""


def test_a_body_far_beyond_the_memory_is_refused_unread(lab):
    with socket.create_connection(http_of(lab, "pdt"), PATIENCE) as sock:
        head = f"POST /api/messages HTTP/1.1\r\nHost: lab\r\nContent-Length: {8 << 30}\r\n"
        sock.sendall(f"{head}Authorization: Bearer {lab.facts['token']}\r\n\r\n".encode())
        assert sock.recv(4096).split()[1] == b"413"


def http_of(lab, node):
    url = httpx.URL(lab.facts["http"][node])
    return url.host, url.port


def test_after_a_flood_of_twice_the_room_calls_go_through_and_texts_have_their_limit(lab):
    padding = f"X: {'x' * 16_000}\r\n"
    with connect(lab) as flooder, connect(lab) as watcher:
        for serial in range(2 * ROOM // len(padding)):
            flooder.send(register(serial, padding))
            if serial % 100 == 0:  # so that the Center reads it, and not only the kernel
                ask_until_answered(watcher, register(serial))

    async def use():
        async with (
            Terminal(ANN, lab.sip, password="ann-secret") as ann,
            Terminal(BO, lab.sip, password="bo-secret") as bo,
        ):
            call = await ann.call(GROUP)
            assert (await bo.incoming()).id == call.id
            await call.release()
            with pytest.raises(Refused, match="413"):
                await ann.send_text(GROUP, "长" * 24)

    asyncio.run(use())


def ask_until_answered(sock, request):
    sock.settimeout(0.5)
    for _ in range(2 * PATIENCE):
        sock.send(request)
        with suppress(TimeoutError):
            return sock.recv(65535)
    raise AssertionError("no answer")


def test_each_node_gives_what_a_soak_follows(lab):
    nodes = {node: http_of(lab, node) for node in ("etoc", "pdt")}
    trends = asyncio.run(follow(lambda: scrape(nodes), 0.1))
    assert len(trends) == 8
    assert all(trend.last > 0 for trend in trends)
