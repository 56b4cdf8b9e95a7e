"""Starts simulated lines, which reach the LIS by real TCP from their own addresses."""

import asyncio
import socket
from collections.abc import Sequence
from datetime import timedelta, timezone
from functools import partial
from ipaddress import IPv4Address

from epdt.net.ports import ANY, Address, Connection, Reader
from epdt.net.tcp import TcpConnection
from epdt.node.logs import Logger
from epdt.wire.errors import SetupError
from gateways.lis.settings import LisSettings
from gateways.lis.simulator.lsss import Dial, Lsss
from gateways.lis.simulator.railway import Railway
from gateways.lis.train_table import Cab

_CONNECT_SECONDS = 5
_STATIONS_WITHOUT_NAMES = range(1, 9)


def simulated_lines(settings: LisSettings, cabs: Sequence[Cab], log: Logger) -> list[Lsss]:
    """Only those at loopback addresses, so that a simulator never takes a real line's place."""
    host = settings.listen.bind or settings.bind
    lis = ("127.0.0.1" if host == ANY else host, settings.listen.port)
    simulators = [
        simulated_line(settings, number, cabs, partial(dial, line.address, lis), log)
        for number, line in settings.all_lines.items()
        if IPv4Address(line.address).is_loopback
    ]
    if not simulators:
        raise SetupError("setting lines: none has a loopback address, so none can be simulated")
    return simulators


def simulated_line(
    settings: LisSettings, number: int, cabs: Sequence[Cab], way: Dial, log: Logger
) -> Lsss:
    line, own = settings.all_lines[number], [cab for cab in cabs if cab.line == number]
    railway = Railway(number, list(line.stations or _STATIONS_WITHOUT_NAMES), own)
    zone = timezone(timedelta(hours=settings.positions.utc_offset))
    return Lsss(number, railway, way, line.handshake, zone, log)


async def dial(source: str, lis: Address, reader: Reader) -> Connection:
    sock = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
    try:
        sock.setblocking(False)
        sock.bind((source, 0))
        async with asyncio.timeout(_CONNECT_SECONDS):
            await asyncio.get_running_loop().sock_connect(sock, lis)
    except BaseException:
        sock.close()
        raise
    connection = TcpConnection(sock, lis)
    connection.offer_to(lambda accepted: reader)
    return connection
