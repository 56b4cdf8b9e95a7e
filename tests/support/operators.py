"""Operators of a `World`, made and logged in through its API."""

import asyncio
import json
from contextlib import asynccontextmanager

import httpx

PASSWORD = "a long password"


def client_of(world, node="switch", like=None):
    """As `world.api`, with the token or another client's login. One application serves them all."""
    made = vars(world).setdefault("applications", {})
    if (running := getattr(world, node)) not in made:
        made[running] = world.api(node)
    first = made[running]
    headers = (like or first).headers
    return httpx.AsyncClient(transport=first._transport, base_url=first.base_url, headers=headers)


async def log_in(world, name, password=PASSWORD, node="switch"):
    """An httpx client of that node's `/api`, with a new login."""
    reply = await client_of(world).post("/login", json={"name": name, "password": password})
    assert reply.status_code == 200, reply.text
    client = client_of(world, node)
    client.headers["Authorization"] = f"Bearer {reply.json()['token']}"
    return client


async def operator(world, name, role, **desk):
    """`desk` is `groups=[...]` or `dispatcher=NUMBER`."""
    new = {"role": role, "password": PASSWORD, **desk}
    reply = await client_of(world).put(f"/operators/{name}", json=new)
    assert reply.is_success, reply.text
    return await log_in(world, name)


@asynccontextmanager
async def events_of(client):
    """A list that fills from that client's `GET /api/events`, and ends with None if that does."""
    events, gone = [], asyncio.Event()

    async def receive():
        await gone.wait()
        return {"type": "http.disconnect"}

    async def send(message):
        lines = message.get("body", b"").decode().splitlines()
        events.extend(json.loads(line[5:]) for line in lines if line.startswith("data:"))

    # httpx's transport would wait for the end of the body.
    headers = [(b"authorization", client.headers["Authorization"].encode())]
    scope = {"type": "http", "method": "GET", "path": "/api/events", "query_string": b""}
    task = asyncio.create_task(client._transport.app(scope | {"headers": headers}, receive, send))
    task.add_done_callback(lambda _: events.append(None))
    await asyncio.sleep(0.1)
    try:
        yield events
    finally:
        gone.set()
        await task
