"""Phones behind one translated address, in namespaces that lead to no real network.

server ── router ── bridge ── a home for each phone
"""

import ctypes
import os
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.containers.hosts import Namespace
from tests.support.programs import program, unavailable

SERVER, PUBLIC = "203.0.113.10", "203.0.113.20"
HOMES = ("192.168.1.11", "192.168.1.12", "192.168.1.13")

_GATEWAY = "192.168.1.1"
_CLONE_NEWNET = 0x40000000
# The hardest kind: no port is kept, and only replies are let in.
_RULES = """
table ip router {
    chain leaving {
        type nat hook postrouting priority 100
        oifname "wan" masquerade fully-random
    }
}
"""


@contextmanager
def translated_network():
    """Gives the server's namespace, and each home's by its address."""
    if os.geteuid() != 0:
        unavailable("network namespaces need root")
    nft = program("nft")
    with ExitStack() as teardown:
        server, router = Namespace("server", teardown), Namespace("router", teardown)
        router.ip(
            "link add lan up type bridge",
            f"address add {_GATEWAY}/24 dev lan",
            f"link add wan up type veth peer name eth0 netns {server.name}",
            f"address add {PUBLIC}/24 dev wan",
        )
        router.switch_on("ip_forward")
        router.run(nft, "--file", "-", input=_RULES)
        server.ip(f"address add {SERVER}/24 dev eth0", "link set eth0 up")
        homes = {address: Namespace("home", teardown) for address in HOMES}
        for index, (address, home) in enumerate(homes.items()):
            peer = f"peer name eth0 netns {home.name}"
            router.ip(f"link add home{index} up master lan type veth {peer}")
            home.ip(
                f"address add {address}/24 dev eth0",
                "link set eth0 up",
                f"route add default via {_GATEWAY}",
            )
        yield server, homes


@contextmanager
def inside(namespace):
    """Moves this thread there, with the sockets, threads and processes that it then makes."""
    with (
        Path("/proc/thread-self/ns/net").open("rb") as before,
        Path("/run/netns", namespace.name).open("rb") as there,
    ):
        _enter(there)
        try:
            yield
        finally:
            _enter(before)


def _enter(file):
    if ctypes.CDLL(None, use_errno=True).setns(file.fileno(), _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), f"cannot enter {file.name}")
