"""Runs docker-compose.yml's services in network namespaces, wired as Docker wires containers.

    outside ── host ── bridge ── switch, center, site, console

The Docker host is a namespace too, and nothing leads to the real machine's network.
"""

import os
import secrets
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.containers import files
from tests.support.lab import PATIENCE, wait_for
from tests.support.programs import program, unavailable

HOST = "203.0.113.10"
OUTSIDE = "203.0.113.20"

# With `userland-proxy` off, Docker hands a loopback client over from the gateway's address. The
# proxy does the same from a port of its own choosing, which `random` stands for.
_RULES = """
table ip docker {{
    chain published {{
        {published}
    }}
    chain arriving {{
        type nat hook prerouting priority -100
        fib daddr type local jump published
    }}
    chain own {{
        type nat hook output priority -100
        fib daddr type local jump published
    }}
    chain leaving {{
        type nat hook postrouting priority 100
        ip saddr {subnet} oifname != "compose" masquerade
        ip saddr 127.0.0.0/8 oifname "compose" masquerade random
    }}
}}
"""


class Namespace:
    def __init__(self, role, teardown):
        self.name = f"epdt-{role}-{secrets.token_hex(4)}"
        self._ip = program("ip")
        self.prefix = [self._ip, "netns", "exec", self.name]
        made = subprocess.run([self._ip, "netns", "add", self.name], capture_output=True, text=True)
        if made.returncode:
            unavailable(f"network namespaces cannot be made: {made.stderr.strip()}")
        teardown.callback(subprocess.run, [self._ip, "netns", "delete", self.name], check=True)
        self.ip("link set lo up")

    def run(self, *command, check=True, **options):
        done = subprocess.run(
            [*self.prefix, *command], capture_output=True, text=True, timeout=PATIENCE, **options
        )
        assert not (check and done.returncode), f"{command}: {done.stdout}{done.stderr}"
        return done

    def ip(self, *lines):
        self.run(self._ip, "-batch", "-", input="\n".join(lines))

    def switch_on(self, setting):
        self.run("tee", f"/proc/sys/net/ipv4/{setting}", input="1")


class Container:
    """The tests' virtual environment stands in for the image's, and a folder for the volume."""

    def __init__(self, service, namespace, volume, log):
        self.service = service
        self.namespace = namespace
        self._log = log
        self._process = None
        path = {"PATH": f"{Path(sys.executable).parent}:{os.defpath}"}
        self.environment = files.environment(service) | path
        self._options = {"cwd": volume, "env": self.environment}

    def start(self, command=None):
        with self._log.open("a") as log:
            self._process = subprocess.Popen(
                [*self.namespace.prefix, *(command or files.command(self.service))],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **self._options,
            )

    def execute(self, *command, **options):
        return self.namespace.run(*command, **self._options, **options)

    def healthy(self):
        _, *check = self.service["healthcheck"]["test"]
        return self.execute(*check, check=False).returncode == 0

    def wait_healthy(self):
        def check():
            time.sleep(0.2)  # each check is a process, which competes with the node that starts
            assert self._process.poll() is None, self._log.read_text()
            return self.healthy()

        wait_for(check, f"{self.namespace.name}'s health")

    def stop(self):
        """Returns the exit status."""
        self._process.terminate()
        return self._process.wait(PATIENCE)

    def signal(self, number):
        self._process.send_signal(number)
        if number == signal.SIGKILL:
            self._process.wait()

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            print(self._log.read_text())  # pytest shows it if the test has failed


class Deployment:
    def __init__(self, compose, folder, teardown):
        (network,) = compose["networks"].values()
        (self._addressing,) = network["ipam"]["config"]
        self._length = self._addressing["subnet"].partition("/")[2]
        self.gateway = self._addressing["gateway"]
        self.host = Namespace("host", teardown)
        self.outside = Namespace("outside", teardown)
        self._wire_the_host()
        self.containers = {}
        for name, service in compose["services"].items():
            volume = folder / f"{service['volumes'][0].partition(':')[0]}-volume"
            volume.mkdir(mode=0o700, exist_ok=True)
            container = Container(service, Namespace(name, teardown), volume, folder / name)
            teardown.callback(container.kill)
            self._plug_in(name, container)
            self.containers[name] = container
        self._publish(compose["services"].values())

    def __getitem__(self, name):
        return self.containers[name]

    def up(self, *names):
        for name in names:
            for needed in self[name].service.get("depends_on", ()):
                self[needed].wait_healthy()
            self[name].start()
        for name in names:
            self[name].wait_healthy()

    def _wire_the_host(self):
        self.host.ip(
            "link add compose up type bridge",
            f"address add {self.gateway}/{self._length} dev compose",
            f"link add eth0 up type veth peer name eth0 netns {self.outside.name}",
            f"address add {HOST}/24 dev eth0",
        )
        self.host.switch_on("ip_forward")
        self.host.switch_on("conf/compose/route_localnet")
        self.outside.ip(f"address add {OUTSIDE}/24 dev eth0", "link set eth0 up")

    def _plug_in(self, name, container):
        peer = f"peer name eth0 netns {container.namespace.name}"
        self.host.ip(f"link add name {name} up master compose type veth {peer}")
        container.namespace.ip(
            f"address add {files.address(container.service)}/{self._length} dev eth0",
            "link set eth0 up",
            f"route add default via {self.gateway}",
        )

    def _publish(self, services):
        published = "\n".join(
            ("" if port.host == "0.0.0.0" else f"ip daddr {port.host} ")
            + f"{port.protocol} dport {port.outside} dnat to {files.address(service)}:{port.inside}"
            for service in services
            for port in files.published(service)
        )
        rules = _RULES.format(published=published, subnet=self._addressing["subnet"])
        self.host.run(program("nft"), "--file", "-", input=rules)


@contextmanager
def deployment(folder, **variables):
    """`variables` are what the user's shell or .env gives to `docker compose`."""
    if os.geteuid() != 0:
        unavailable("network namespaces need root")
    program("nft")
    with ExitStack() as teardown:
        yield Deployment(files.compose(**variables), folder, teardown)
