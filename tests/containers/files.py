"""Reads the Dockerfile and docker-compose.yml, as far as those two files use their formats."""

import json
import re
from pathlib import Path
from typing import NamedTuple

import yaml

ROOT = Path(__file__).parents[2]

_INNERMOST_VARIABLE = re.compile(r"\$\{(\w+):([-+?])([^${}]*)\}")


class Published(NamedTuple):
    host: str
    outside: int
    inside: int
    protocol: str


def instructions(name):
    """The arguments of each such instruction in the Dockerfile's last stage."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{name} (.*)$", text.rpartition("\nFROM ")[2], re.MULTILINE)


def compose(profiles=(), file="docker-compose.yml", **variables):
    def value(match):
        given = variables.get(match[1], "")
        if match[2] == "?":
            return variables[match[1]]
        return (given or match[3]) if match[2] == "-" else (given and match[3])

    def interpolate(text):
        text, found = text.replace("$$", "\0"), True
        while found:
            text, found = _INNERMOST_VARIABLE.subn(value, text)
        assert "$" not in text, "only ${NAME:-...}, ${NAME:+...} and ${NAME:?...} are known here"
        return text.replace("\0", "$")

    found = yaml.safe_load(interpolate((ROOT / file).read_text()))
    for name, service in list(found["services"].items()):
        if "profiles" in service and not set(service["profiles"]) & set(profiles):
            del found["services"][name]
    return found


def command(service):
    return json.loads(*instructions("ENTRYPOINT")) + service["command"]


def environment(service):
    own = {name: str(value or "") for name, value in service["environment"].items()}
    return dict(line.split("=", 1) for line in instructions("ENV")) | own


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
