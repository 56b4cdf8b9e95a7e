"""One UDP port for one page. This is the only file that reaches into aiortc and aioice.

Left alone, aioice binds a random port on each interface but loopback, resolves a browser's
`.local` names by multicast, and sends checks to whatever addresses an offer lists.
"""

import asyncio
import socket
from contextlib import suppress
from ipaddress import IPv4Address

from aioice.candidate import Candidate, candidate_foundation, candidate_priority
from aioice.ice import StunProtocol
from aiortc import RTCIceTransport

from dispatch_console.settings import ConsoleSettings
from dispatch_console.voice.errors import VoiceError
from epdt.net.ports import ANY

_COMPONENT = 1  # RTP, RTCP and data are bundled
_CANDIDATE_LINES = ("a=candidate:", "a=end-of-candidates")


def without_candidates(offer: str) -> str:
    """The browser is then known only by where its signed checks come from (RFC 8445 7.3.1.3)."""
    kept = (line for line in offer.splitlines() if not line.startswith(_CANDIDATE_LINES))
    return "\r\n".join(kept) + "\r\n"


def addresses(settings: ConsoleSettings, page_host: str, reached_at: str) -> tuple[str, str]:
    """Where to bind, and what to announce. `reached_at` is our end of the page's connection."""
    if settings.advertise or settings.bind != ANY:
        announced = settings.advertise or settings.bind
    else:
        announced = _address(page_host) or _address(reached_at) or "127.0.0.1"
    # On a host with several addresses, replies must come from the one that was announced.
    return (
        announced if settings.bind == ANY and announced == reached_at else settings.bind
    ), announced


def free_port(settings: ConsoleSettings, host: str) -> socket.socket:
    first = settings.voice.first_port
    last, why = min(first + settings.voice.ports - 1, 65535), ""
    for port in range(first, last + 1):
        opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            opened.bind((host, port))
        except OSError as error:
            opened.close()
            why = error.strerror or ""
        else:
            return opened
    raise VoiceError(
        f"No voice port from {first} to {last} is free ({why}). Close another page of the console, "
        "or raise the setting voice.ports",
        f"语音端口 {first} 至 {last} 已全部占用。请关闭其他调度台页面，或调大设置 voice.ports",
    )


async def use_port(transport: RTCIceTransport, port: socket.socket, announced: str) -> None:
    """In place of gathering. The transport closes the port from now on."""
    connection = transport._connection
    protocol = StunProtocol(connection)
    protocol.local_candidate = Candidate(
        foundation=candidate_foundation("host", "udp", announced),
        component=_COMPONENT,
        transport="udp",
        priority=candidate_priority(_COMPONENT, "host"),
        host=announced,
        port=port.getsockname()[1],
        type="host",
    )
    await asyncio.get_running_loop().create_datagram_endpoint(lambda: protocol, sock=port)
    connection._protocols.append(protocol)
    connection._local_candidates.append(protocol.local_candidate)
    connection._local_candidates_start = connection._local_candidates_end = True


def _address(host: str) -> str | None:
    """A name is the browser's word, so it is never looked up."""
    with suppress(ValueError):
        return str(IPv4Address("127.0.0.1" if host == "localhost" else host))
    return None
