"""A lab's ports by name: the usual ones, or a block that nothing else is using."""

import random
import socket
from collections.abc import Iterator
from contextlib import ExitStack

from dispatch_console.settings import VoiceSettings
from epdt.net.ports import ANY
from epdt.net.udp import bound
from epdt.wire.errors import SetupError
from etoc_core.settings import Media

LOOPBACK = "127.0.0.1"
SYSTEMS_APART = 200  # each further system's usual ports are so much higher

Ports = dict[str, int]  # the first of each run

_FREE_RANGE = range(10000, 32000, 2)  # below the ports that systems hand out by themselves
# The usual port, and how many follow from it. A trunk has two: pSIP, and then voice.
_RUNS = {
    "media": (Media().first_port, 2 * Media().pairs),  # first, since it must be even
    "pages": (VoiceSettings().first_port, VoiceSettings().ports),
    "sip": (5060, 1),
    "tls": (5061, 1),
    "positions": (5070, 1),
    "https": (8443, 1),
    "switch": (5080, 2),
    "center": (5082, 2),
    "site": (5084, 2),
    "dmr": (5086, 2),
    "pei": (5088, 2),
    "lis": (5090, 2),
    "lines": (5092, 1),
    "switch http": (8080, 1),
    "center http": (8081, 1),
    "site http": (8082, 1),
    "dmr http": (8083, 1),
    "pei http": (8084, 1),
    "lis http": (8085, 1),
    "console http": (8088, 1),
    "console https": (8444, 1),
}
_MORE_SITES = 5100


def ports_for(systems: int, sites: int, *, free_at: str | None) -> list[Ports]:
    """`free_at` is the address at which to look for free ones, in place of the usual."""
    runs = _RUNS | {"more sites": (_MORE_SITES, 2 * (sites - 1))}
    if free_at is None:
        return [
            {name: port + index * SYSTEMS_APART for name, (port, _) in runs.items()}
            for index in range(systems)
        ]
    size = sum(length for _, length in runs.values())
    size += size % 2
    first, found = next(free_ports(free_at, size * systems)), []
    for port in range(first, first + size * systems, size):
        found.append(ports := Ports())
        for name, (_, length) in runs.items():
            ports[name], port = port, port + length
    return found


def free_ports(bind: str, size: int = 56) -> Iterator[int]:
    """A random block, so that labs that start at the same moment do not pick the same one."""
    for first in random.sample(_FREE_RANGE, 200):
        block = range(first, first + size)
        if _all_free(block, ANY if bind != LOOPBACK else LOOPBACK):
            return iter(block)
    raise SetupError(f"no block of {size} free ports was found")


def _all_free(ports: range, host: str) -> bool:
    with ExitStack() as held:
        try:
            for port in ports:
                for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):
                    held.enter_context(bound(kind, (host, port), "a free port"))
        except SetupError:
            return False
    return True
