"""The console's settings. config/console.toml explains each one."""

from pathlib import Path
from typing import Annotated

from pydantic import Field, model_validator

from epdt.node.settings import (
    AdvertisedHost,
    Http,
    ListOf,
    PeerAddress,
    PeerName,
    PortNumber,
    ProcessSettings,
    Section,
)

Url = Annotated[str, Field(pattern=r"^https?://[^\s/?#@]+$")]
TileUrl = Annotated[str, Field(pattern=r"^https?://[\w.:{}-]+/\S*$", max_length=2000)]

_NODES_ON_THIS_HOST = {
    "switch": "http://127.0.0.1:8080",
    "center": "http://127.0.0.1:8081",
    "site": "http://127.0.0.1:8082",
}


class Secure(Section):
    port: PortNumber = 8444
    certificate: Path | None = None
    key: Path | None = None


class VoiceSettings(Section):
    center: PeerAddress = ("127.0.0.1", 5060)
    other_centers: ListOf[PeerAddress] = Field(default=[], max_length=256)
    first_port: PortNumber = 20100
    ports: Annotated[int, Field(ge=1, le=1000)] = 8


class MapSettings(Section):
    tiles: TileUrl | None = None
    credit: Annotated[str, Field(max_length=200)] = ""
    gcj02: bool = False


class ConsoleSettings(ProcessSettings):
    advertise: AdvertisedHost | None = None
    vocoder: Path | None = None
    http: Http = Http(port=8088)
    secure: Secure = Secure()
    nodes: dict[PeerName, Url] = Field(default={}, max_length=64)
    voice: VoiceSettings = VoiceSettings()
    map: MapSettings = MapSettings()

    @property
    def all_nodes(self) -> dict[str, str]:
        return self.nodes or _NODES_ON_THIS_HOST

    @model_validator(mode="after")
    def _name_the_switch(self) -> "ConsoleSettings":
        if "switch" not in self.all_nodes:
            raise ValueError("nodes must name the switch")
        return self
