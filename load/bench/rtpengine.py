"""rtpengine in user space, with a publisher and its subscribers for each call."""

import re
import secrets
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from epdt.net.ports import Address, written
from epdt.wire.errors import SetupError
from epdt.wire.offer import Offer
from load.bench.voice import CODEC, Circle, Relay, port_of
from load.children import LOOPBACK, free_address, program, reply_to, running

_OPTIONS = (
    "--config-file=none",
    "--foreground",
    "--log-stderr",
    "--log-level=4",
    "--table=-1",  # no kernel module
    "--num-threads=1",  # as the other relays have
    f"--interface={LOOPBACK}",
    "--port-min=33000",  # above the ports that labs choose from
    "--port-max=65000",
    "--timeout=3600",  # subscribers send nothing
)
_REPLY_SECONDS = 10


@contextmanager
def rtpengine(folder: Path, circles: Sequence[Circle]) -> Iterator[Relay]:
    control = free_address()
    command = [program("rtpengine"), *_OPTIONS, f"--listen-ng={written(control)}"]
    with running("rtpengine", command, folder) as child:
        child.wait_until(lambda: reply_to(_request("ping", {}), control, 0.2))
        inlets = [_set_up(control, f"call-{n}", circle) for n, circle in enumerate(circles)]
        yield Relay([child.process.pid], inlets)


def _set_up(control: Address, call_id: str, circle: Circle) -> Address:
    talker = {"call-id": call_id, "from-tag": "talker"}
    published = _ask(control, "publish", talker | {"sdp": _sdp(circle.talker, "sendonly")})
    for index, listener in enumerate(circle.listeners):
        tags = talker | {"to-tag": f"listener-{index}"}
        _ask(control, "subscribe request", tags)
        _ask(control, "subscribe answer", tags | {"sdp": _sdp(listener, "recvonly")})
    return LOOPBACK, Offer.parse(_string(published, "sdp")).port


def _sdp(sock: socket.socket, direction: str) -> str:
    return Offer(LOOPBACK, port_of(sock), (CODEC,), direction=direction).write(1).decode()


def _ask(control: Address, command: str, fields: dict[str, str]) -> bytes:
    reply = reply_to(_request(command, fields), control, _REPLY_SECONDS) or b""
    if _string(reply, "result") != b"ok":
        why = _string(reply, "error-reason").decode(errors="replace") or "no answer"
        raise SetupError(f"rtpengine refused '{command}': {why}")
    return reply


def _request(command: str, fields: dict[str, str]) -> bytes:
    """The ng protocol: a cookie, a space and a bencoded dictionary. Our strings are ASCII."""
    pairs = sorted((fields | {"command": command}).items())
    body = "".join(f"{len(text)}:{text}" for pair in pairs for text in pair)
    return f"{secrets.token_hex(8)} d{body}e".encode()


def _string(reply: bytes, key: str) -> bytes:
    found = re.search(rf"{len(key)}:{key}(\d+):".encode(), reply)
    return reply[found.end() : found.end() + int(found[1])] if found else b""
