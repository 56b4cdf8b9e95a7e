"""A node's HTTP server, when the node stops."""

import asyncio
import socket

import httpx

from epdt.node.cut_short import WHY
from epdt.node.serving import serve


def test_a_request_that_the_stop_cuts_short_is_answered_503():
    async def ask():
        stop = asyncio.Event()

        async def wait_for_ever(scope, receive, send):
            stop.set()
            await asyncio.Event().wait()

        with socket.create_server(("127.0.0.1", 0)) as listener:
            url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            async with httpx.AsyncClient(trust_env=False, timeout=60) as client:
                _, reply = await asyncio.gather(
                    serve(wait_for_ever, listener, stop), client.get(url)
                )
        return reply

    reply = asyncio.run(ask())
    assert (reply.status_code, reply.json()) == (503, {"detail": WHY})
