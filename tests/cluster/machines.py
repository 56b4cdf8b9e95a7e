"""docker-compose.cluster.yml's services in network namespaces, and the ways in which they fail."""

import asyncio
import ctypes
import os
import secrets
import signal
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx

from tests.containers import files
from tests.containers.hosts import deployment
from tests.support.lab import PATIENCE
from tests.support.postgres import Postgres
from tests.support.programs import program

FILE = "docker-compose.cluster.yml"
SWITCH, CENTER = "172.16.204.10", "172.16.204.20"
NATS = ("nats-1", "nats-2", "nats-3")
NODES = ("switch-a", "switch-b", "center-a", "center-b")


async def until(condition, what):
    try:
        async with asyncio.timeout(PATIENCE):
            while not (found := await condition()):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
    except TimeoutError:
        raise AssertionError(f"gave up waiting for {what}") from None
    return found


class Machines:
    def __init__(self, system, password, lease, teardown):
        self.lease = lease
        self.system = system
        self.http = httpx.AsyncClient(trust_env=False, verify=False, timeout=2)
        for name in NATS:
            container = system[name]
            options = container.service["command"].replace("/data", ".").split()
            container.start([program("nats-server"), *options])
        self.postgres = Postgres(
            teardown,
            host=files.address(system["postgres"].service),
            password=password,
            prefix=system["postgres"].namespace.prefix,
        )
        for name in NODES:
            given = system[name].environment
            hook = given["EPDT_CLUSTER__HOOK"]
            given["EPDT_CLUSTER__HOOK"] = hook.replace("/etc/epdt", str(files.ROOT / "config"))

    async def get(self, url, **options):
        with suppress(httpx.TransportError):
            return await self.http.get(url, **options)
        return None

    async def status(self, name):
        answer = await self.get(f"http://{files.address(self.system[name].service)}:5079/readyz")
        if answer is None:
            return {}
        assert answer.status_code == {"active": 200, "standby": 503}[answer.json()["role"]]
        return answer.json()

    async def becomes(self, name, **expected):
        async def has_come():
            return expected.items() <= (await self.status(name)).items()

        await until(has_come, f"{name} to be {expected}")

    async def roles(self, pair):
        """The active node and the standby, once the standby is fit to take over."""

        async def settled():
            found = {}
            for name in (f"{pair}-a", f"{pair}-b"):
                status = await self.status(name)
                if status.get("nats") and status["partner"]:
                    found[status["role"]] = name
            return len(found) == 2 and (found["active"], found["standby"])

        return await until(settled, f"the {pair}s' roles")

    async def trunks_are_up(self):
        async def ready():
            answer = await self.get(f"http://{SWITCH}:8080/readyz")
            return answer and answer.status_code == 200

        await until(ready, "the trunks")

    async def takeovers(self, name):
        answer = await self.get(f"http://{files.address(self.system[name].service)}:5079/metrics")
        lines = answer.text.splitlines()
        return next(float(it.split()[1]) for it in lines if it.startswith("epdt_cluster_takeovers"))

    def has_address(self, name, address):
        return f" {address}/" in self.system[name].namespace.run("ip", "address").stdout

    def plug(self, name, state):
        self.system.host.ip(f"link set {name} {state}")

    def kill(self, name):
        self.system[name].signal(signal.SIGKILL)

    def cut_the_trunk(self, switch, *, cut):
        self.system[switch].namespace.ip(f"route {'add' if cut else 'delete'} blackhole {CENTER}")


@contextmanager
def _inside(namespace):
    """This thread's new sockets are in that namespace, from which nothing leads outside."""

    def enter(file):
        assert ctypes.CDLL(None).setns(file.fileno(), 0) == 0

    with (
        Path("/proc/thread-self/ns/net").open() as home,
        Path("/run/netns", namespace.name).open() as there,
    ):
        enter(there)
        try:
            yield
        finally:
            enter(home)


@contextmanager
def machines(folder):
    """A busy machine needs a longer lease than the default. CLUSTER_LEASE sets another."""
    program("arping")
    password, lease = secrets.token_hex(16), os.environ.get("CLUSTER_LEASE", "3")
    with (
        deployment(folder, file=FILE, CLUSTER_PASSWORD=password, CLUSTER_LEASE=lease) as system,
        _inside(system.host),
        ExitStack() as teardown,
    ):
        yield Machines(system, password, float(lease), teardown)
