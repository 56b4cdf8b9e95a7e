"""Operators of a `World`, made and logged in through its API."""

PASSWORD = "a long password"


async def log_in(world, name, password=PASSWORD, node="switch"):
    """An httpx client of that node's `/api`, with a new login."""
    reply = await world.api().post("/login", json={"name": name, "password": password})
    assert reply.status_code == 200, reply.text
    client = world.api(node)
    client.headers["Authorization"] = f"Bearer {reply.json()['token']}"
    return client


async def operator(world, name, role, **desk):
    """`desk` is `groups=[...]` or `dispatcher=NUMBER`."""
    new = {"role": role, "password": PASSWORD, **desk}
    reply = await world.api().put(f"/operators/{name}", json=new)
    assert reply.is_success, reply.text
    return await log_in(world, name)
