"""What a system consists of: each node's settings, written as files that the user can read."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from dispatch_console.settings import ConsoleSettings
from epdt.net.ports import ANY
from epdt.node import certificate
from epdt.node.settings import ENV_PREFIX, NodeSettings, ProcessSettings
from epdt_cli.gateway.kinds import settings_kind
from epdt_cli.lab.layout import Files, layout
from epdt_cli.lab.ports import LOOPBACK, Ports, ports_for
from epdt_cli.lab.trunks import Trunks
from epdt_cli.lab.wishes import Wishes
from epdt_cli.nodes import load_settings
from etoc_core.settings import CenterSettings
from pdt_switch.settings import SwitchSettings
from soft_terminal._site.settings import SiteSettings

_SET_BY_OPTIONS = ("DATA_DIR", "BIND", "ADVERTISE", "ROSTER", "DEMO")
_HEADER = "# Written by `epdt lab` at each start. Override with EPDT_ variables.\n"


@dataclass(frozen=True, slots=True)
class Plan:
    folder: Path
    center: CenterSettings
    switch: SwitchSettings
    site: SiteSettings
    console: ConsoleSettings
    gateways: Mapping[str, NodeSettings]
    further_centers: Mapping[str, CenterSettings]

    def file(self, node: str, suffix: str = "toml") -> Path:
        return self.folder / f"{node}.{suffix}"

    @property
    def nodes(self) -> dict[str, NodeSettings]:
        centers = {"center": self.center, **self.further_centers}
        return {"switch": self.switch, **centers, "site": self.site, **self.gateways}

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


def ports_wished(wishes: Wishes, systems: int = 1) -> list[Ports]:
    return ports_for(systems, wishes.sites, free_at=wishes.bind if wishes.free_ports else None)


def make_plan(wishes: Wishes, ports: Ports, trunks: Trunks, more: Files) -> Plan:
    """Loading the files checks them, along with any overrides in the environment."""
    for name in _SET_BY_OPTIONS:
        os.environ.pop(ENV_PREFIX + name, None)  # for the nodes too, which inherit it
    folder = wishes.folder.resolve()
    for node, values in layout(wishes, ports, trunks, more).items():
        with open(folder / f"{node}.toml", "w", encoding="utf-8", opener=_private) as file:
            file.writelines([_HEADER, *_toml(values)])
    further = [node for node in more if node.startswith("center") and node != "center"]
    return Plan(
        folder,
        load_settings(CenterSettings, folder / "center.toml"),
        load_settings(SwitchSettings, folder / "switch.toml"),
        load_settings(SiteSettings, folder / "site.toml"),
        load_settings(ConsoleSettings, folder / "console.toml"),
        {it: load_settings(settings_kind(it), folder / f"{it}.toml") for it in wishes.gateways},
        {it: load_settings(CenterSettings, folder / f"{it}.toml") for it in further},
    )


def _private(path: str, flags: int) -> int:
    """A switch's file may hold the secrets that it shares with other switches."""
    return os.open(path, flags, 0o600)


def _toml(values: Mapping[str, object], prefix: str = "") -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _toml(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {json.dumps(value, ensure_ascii=False)}\n"
