"""The fence, the hook, the settings, and what a node that runs alone is spared."""

import asyncio
import os
import subprocess
import sys
from contextlib import closing
from time import monotonic

import httpx
import pytest
from starlette.responses import Response

from epdt.node.cluster import hook_runner
from epdt.node.cluster.fence import FencedNetwork, fenced_app
from epdt.node.cluster.service_address import ServiceAddress
from epdt.node.settings import load
from epdt.wire.errors import SetupError
from etoc_core.settings import CenterSettings
from tests.cluster.machines import until
from tests.support.network import Wire

PAIR = '[cluster]\naddress = "127.0.0.1:1"\npartner = "127.0.0.1:2"\n'


async def test_nothing_passes_the_fence_once_the_tenure_is_over():
    wire, holds, heard = Wire(), True, []
    ours, theirs = ("127.0.0.1", 1), ("127.0.0.2", 2)
    fenced = FencedNetwork(wire.host(ours[0]), lambda: holds)
    inside = fenced.open(ours, lambda data, source: heard.append(data), "test")
    outside = wire.host(theirs[0]).open(theirs, lambda data, source: heard.append(data), "test")
    relay = inside.fan_out([theirs])
    app = httpx.ASGITransport(fenced_app(Response(), lambda: holds))

    async def what_passes():
        heard.clear()
        inside.send(b"out", theirs)
        relay(b"voice")
        outside.send(b"in", ours)
        await asyncio.sleep(1)
        async with httpx.AsyncClient(transport=app) as client:
            return sorted(heard), (await client.get("http://node/")).status_code

    assert await what_passes() == ([b"in", b"out", b"voice"], 200)
    holds = False
    assert await what_passes() == ([], 503)


def test_the_address_is_released_when_the_lease_runs_out_or_the_node_is_gone(tmp_path):
    told = tmp_path / "told"

    async def check():
        async def is_lost():
            return address.lost

        with closing(ServiceAddress(["sh", "-c", 'echo "$1" >> "$0"', str(told)])) as address:
            await address.take(monotonic())
            await until(is_lost, "the release")
            await address.take(monotonic() + 1000)
            assert not address.lost

    asyncio.run(check())
    assert told.read_text().split() == ["take", "release"] * 2


@pytest.mark.parametrize(
    ("hook", "why"), [("false", "exit status 1"), ("./absent", "No such file")]
)
def test_a_hook_that_fails_is_named(hook, why):
    async def check():
        with closing(ServiceAddress([hook])) as address:
            await address.release()

    with pytest.raises(SetupError, match=f"cluster.hook: {hook} release: {why}"):
        asyncio.run(check())


def test_a_hook_that_takes_too_long_is_ended_with_all_that_it_started(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(hook_runner, "HOOK_SECONDS", 0.1)
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reading:
        hook_runner.run(["sh", "-c", '(sleep 5; echo moved) > "$0" & wait', str(pipe)], "take")
        os.set_blocking(reading.fileno(), True)
        assert reading.read() == ""
    assert capfd.readouterr().out == "take not done in 0.1 s\n"


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (PAIR, "needs all of nats, address and partner"),
        (PAIR + 'nats = ["http://hunter2@127.0.0.1:3"]', "must be nats://HOST:PORT"),
        (PAIR + 'nats = ["nats://hunter2@127.0.0.1:99999"]', "a port from 1 to 65535"),
        (PAIR + 'nats = ["nats://hunter2#@127.0.0.1:3"]', "in a login"),
        (PAIR + 'nats = {url = "hunter2"}', "cluster.nats"),
        (PAIR.replace(":2", ":1") + 'nats = ["nats://hunter2@127.0.0.1:3"]', "are the same"),
    ],
)
def test_a_bad_pair_is_refused_without_its_password(tmp_path, text, why):
    (file := tmp_path / "center.toml").write_text(text)
    with pytest.raises(SetupError, match=why) as raised:
        load(CenterSettings, file)
    assert "hunter2" not in str(raised.value)


def test_a_node_that_runs_alone_imports_neither_driver():
    program = (
        "import sys, epdt.node.process, etoc_core.center, pdt_switch.switch\n"
        "assert not {'nats', 'psycopg'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
