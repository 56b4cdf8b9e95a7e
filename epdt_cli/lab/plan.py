"""What a lab consists of: each node's settings, written as files that the user can read."""

import json
import os
import random
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from dispatch_console.settings import ConsoleSettings, VoiceSettings
from epdt.net.ports import ANY
from epdt.net.udp import bound
from epdt.node import certificate
from epdt.node.settings import ENV_PREFIX, ProcessSettings, bindable, reachable
from epdt.wire.errors import SetupError, shown
from epdt_cli.nodes import load_settings
from etoc_core.settings import CenterSettings, Media
from load.impairer import End
from load.link import PRESETS, Impairment
from pdt_switch.settings import SwitchSettings
from soft_terminal._site.settings import SiteSettings

LOOPBACK = "127.0.0.1"
_STAND_INS = {"switch": "127.0.0.2", "center": "127.0.0.3"}  # at the impairer

_FREE_RANGE = range(10000, 32000, 2)  # below the ports that systems hand out by themselves
_PAGES = VoiceSettings().ports
_PORTS_BESIDE_MEDIA = 16 + _PAGES
_SET_BY_OPTIONS = ("DATA_DIR", "BIND", "ADVERTISE", "ROSTER", "DEMO")


@dataclass(frozen=True, slots=True)
class Wishes:
    folder: Path
    roster: Path | None = None
    free_ports: bool = False
    bind: str = LOOPBACK
    advertise: str | None = None
    link: Impairment = PRESETS["none"]
    site: bool = True
    record_losses: bool = False
    console: bool = True

    def __post_init__(self) -> None:
        """A mistake is the option's, and should not be blamed on a file that we wrote."""
        _check("--bind", self.bind, bindable)
        if self.advertise:
            _check("--advertise", self.advertise, reachable)


def _check(option: str, text: str, read: Callable[[str], str]) -> None:
    try:
        read(text)
    except ValueError as error:
        raise SetupError(f"{option} {shown(text)}: {error}") from None


@dataclass(frozen=True, slots=True)
class Plan:
    folder: Path
    center: CenterSettings
    switch: SwitchSettings
    site: SiteSettings
    console: ConsoleSettings

    def file(self, node: str, suffix: str = "toml") -> Path:
        return self.folder / f"{node}.{suffix}"

    @property
    def link_ends(self) -> tuple[End, End]:
        switch, center = (
            End(LOOPBACK, _STAND_INS[node], (trunk.port, trunk.voice_port))
            for node, trunk in (("switch", self.switch.trunk), ("center", self.center.trunk))
        )
        return switch, center

    @property
    def sip(self) -> str:
        return f"{_local(self.center)}:{self.center.sip.port}"

    @property
    def tls(self) -> str:
        return f"{_local(self.center)}:{self.center.sip.tls_port}"

    @property
    def location(self) -> str:
        return f"{_local(self.center)}:{self.center.positions.port}"

    @property
    def https(self) -> str:
        return f"https://{_local(self.center)}:{self.center.https.port}"

    @property
    def secure_console(self) -> str:
        console = self.console
        return f"https://{console.advertise or _local(console)}:{console.secure.port}"

    @property
    def certificate(self) -> Path:
        return (self.center.https.certificate or self.folder / certificate.FILE).absolute()


def url(settings: ProcessSettings) -> str:
    return f"http://{_local(settings)}:{settings.http.port}"


def _local(settings: ProcessSettings) -> str:
    return LOOPBACK if settings.bind == ANY else settings.bind


def make_plan(wishes: Wishes, echo: list[str]) -> Plan:
    """Loading the files checks them, along with any overrides in the environment."""
    for name in _SET_BY_OPTIONS:
        os.environ.pop(ENV_PREFIX + name, None)  # for the nodes too, which inherit it
    folder = wishes.folder.resolve()
    usual = (5060, 5061, 5080, 5081, 5082, 5083, 5084, 5085, 8080, 8081, 8082, 5070, 8443)
    usual_console = (8088, 8444, *range(first := VoiceSettings().first_port, first + _PAGES))
    ports = iter((*usual, *usual_console, Media().first_port))
    ports = free_ports(wishes.bind) if wishes.free_ports else ports
    sip, tls = next(ports), next(ports)
    trunks = {
        node: {"bind": LOOPBACK, "port": next(ports), "voice_port": next(ports)}
        for node in ("switch", "center", "site")
    }
    address = {node: f"{LOOPBACK}:{trunk['port']}" for node, trunk in trunks.items()}
    http = {node: next(ports) for node in trunks}
    files: dict[str, dict[str, object]] = {
        node: {
            "data_dir": str(folder),
            "bind": wishes.bind,
            "http": {"port": http[node]},
            "trunk": trunk,
        }
        for node, trunk in trunks.items()
    }
    files["site"] |= {"switch": {"address": address["switch"]}, "echo": echo}
    if wishes.link:
        address |= {node: f"{host}:{trunks[node]['port']}" for node, host in _STAND_INS.items()}
    files["switch"]["peers"] = {node: {"address": address[node]} for node in ("center", "site")}
    files["center"]["switch"] = {"address": address["switch"]}
    files["center"] |= {"positions": {"port": next(ports)}, "https": {"port": next(ports)}}
    files["center"]["sip"] = {"port": sip, "tls_port": tls}
    host = LOOPBACK if wishes.bind == ANY else wishes.bind
    served = {node: port for node, port in http.items() if node != "site" or wishes.site}
    files["console"] = {
        "data_dir": str(folder),
        "bind": wishes.bind,
        "http": {"port": next(ports)},
        "secure": {"port": next(ports)},
        "nodes": {node: f"http://{host}:{port}" for node, port in served.items()},
        "voice": {"center": f"{host}:{sip}", "first_port": min(islice(ports, _PAGES))},
    }
    files["center"]["media"] = {"first_port": next(port for port in ports if port % 2 == 0)}
    for node in ("center", "console"):
        files[node] |= {"advertise": wishes.advertise} if wishes.advertise else {}
    for node, values in files.items():
        header = "# Written by `epdt lab` at each start. Override with EPDT_ variables.\n"
        (folder / f"{node}.toml").write_text(header + "".join(_toml(values)), encoding="utf-8")
    return Plan(
        folder,
        load_settings(CenterSettings, folder / "center.toml"),
        load_settings(SwitchSettings, folder / "switch.toml"),
        load_settings(SiteSettings, folder / "site.toml"),
        load_settings(ConsoleSettings, folder / "console.toml"),
    )


def _toml(values: Mapping[str, object], prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _toml(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {json.dumps(value, ensure_ascii=False)}\n"


def free_ports(bind: str) -> Iterator[int]:
    """A random block, so that labs that start at the same moment do not pick the same one."""
    size = _PORTS_BESIDE_MEDIA + 2 * Media().pairs
    for first in random.sample(_FREE_RANGE, 200):
        block = range(first, first + size)
        if _all_free(block, ANY if bind != LOOPBACK else LOOPBACK):
            return iter(block)
    raise SetupError(f"no block of {size} free ports was found")


def _all_free(ports: range, host: str) -> bool:
    with ExitStack() as held:
        try:
            for port in ports:
                for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):
                    held.enter_context(bound(kind, (host, port), "a free port"))
        except SetupError:
            return False
    return True
