"""Reads the Dockerfile and docker-compose.yml, as far as those two files use their formats."""

import json
import re
from pathlib import Path
from typing import NamedTuple

import yaml

ROOT = Path(__file__).parents[2]

_INNERMOST_VARIABLE = re.compile(r"\$\{(\w+):-([^${}]*)\}")


class Published(NamedTuple):
    host: str
    outside: int
    inside: int
    protocol: str


def instructions(name):
    """The arguments of each such instruction in the Dockerfile's last stage."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{name} (.*)$", text.rpartition("\nFROM ")[2], re.MULTILINE)


def compose(**variables):
    def interpolate(text):
        text, found = text.replace("$$", "\0"), True
        while found:
            text, found = _INNERMOST_VARIABLE.subn(lambda m: variables.get(m[1]) or m[2], text)
        assert "$" not in text, "only ${NAME:-default} is understood here"
        return text.replace("\0", "$")

    return yaml.safe_load(interpolate((ROOT / "docker-compose.yml").read_text()))


def command(service):
    return json.loads(*instructions("ENTRYPOINT")) + service["command"]


def environment(service):
    return dict(line.split("=", 1) for line in instructions("ENV")) | service["environment"]


def address(service):
    (network,) = service["networks"].values()
    return network["ipv4_address"]


def published(service):
    found = []
    for entry in service.get("ports", ()):
        host, outside, inside, protocol = re.split("[:/]", entry)
        pairs = zip(_ports(outside), _ports(inside), strict=True)
        found += [Published(host, *pair, protocol) for pair in pairs]
    return found


def _ports(text):
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)
