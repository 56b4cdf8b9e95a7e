"""What a user does from one namespace: `python visitor.py ACTION ARGUMENT...` prints JSON."""

import asyncio
import json
import socket
import sys
from contextlib import closing
from http.client import HTTPConnection

FUSED_GROUP = "36179900"
ECHO_RADIO = "36120201"
FRAMES = [bytes([n]) * 6 for n in range(25)]


def call(center, *accounts):
    """One terminal calls and talks, and the Center invites another. Both await the echo."""
    return asyncio.run(_call(center, accounts))


async def _call(center, accounts):
    from soft_terminal import Terminal  # slow to import, and only this action needs it

    received = []
    caller, member = (
        Terminal(number, center, password=password)
        for number, password in (account.split(":") for account in accounts)
    )
    # A raw socket gets a copy of every UDP datagram that is delivered in this namespace.
    with socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_UDP) as tap:
        asyncio.get_running_loop().add_reader(tap, lambda: received.append(tap.recv(65535)[28:]))
        async with caller, member:
            outgoing = await caller.call(FUSED_GROUP)
            incoming = await member.incoming()
            await outgoing.send(FRAMES)
            await outgoing.release_floor()
            heard = {"caller": await _echo(outgoing), "member": await _echo(incoming)}
            await outgoing.release()
            await incoming.wait_ended()
    return {"heard": heard, "received": [datagram.decode("latin-1") for datagram in received]}


async def _echo(call):
    while (burst := await call.listen()).talker != ECHO_RADIO:
        pass
    return [frame.hex() for frame in burst.frames]


def report(host, account, certificate):
    """A terminal fetches its configuration, and reports its position where that says."""
    return asyncio.run(_report(host, *account.split(":"), certificate))


async def _report(host, number, password, certificate):
    from soft_terminal import Terminal

    terminal = Terminal(number, f"{host}:5060", password=password, certificate=certificate)
    async with terminal:
        await terminal.update()
        terminal.move_to(119.5, 34.25)
        terminal.report_position()
        await terminal.send_status(ECHO_RADIO, 1)  # so that the report is in before it deregisters
        return terminal.configuration.decode()


def get(address, path, token=""):
    with closing(HTTPConnection(address)) as node:
        node.request("GET", path, headers={"Authorization": f"Bearer {token}"} if token else {})
        return node.getresponse().status


def refused(host, *ports):
    """Those of the ports, each written as 5080/udp, at which the host says nobody listens."""
    return [port for port in ports if _is_refused(host, *port.split("/"))]


def _is_refused(host, number, protocol):
    kind = socket.SOCK_DGRAM if protocol == "udp" else socket.SOCK_STREAM
    with socket.socket(socket.AF_INET, kind) as sock:
        sock.settimeout(10)
        try:
            sock.connect((host, int(number)))
            sock.send(b"\r\n\r\n")
            sock.recv(1)
        except ConnectionRefusedError:
            return True
        except TimeoutError:
            pass
    return False


if __name__ == "__main__":
    action = {"call": call, "report": report, "get": get, "refused": refused}[sys.argv[1]]
    print(json.dumps(action(*sys.argv[2:])))
