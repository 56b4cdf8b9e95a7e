"""The switch's settings. config/switch.toml explains each one."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from epdt.node.settings import (
    Http,
    NodeSettings,
    PeerAddress,
    PeerName,
    Section,
    SharedSecret,
    TrunkSettings,
)
from epdt.store.store import Retention

Days = Annotated[float, Field(ge=1, le=36500)]


class Keep(Section):
    record_days: Days = 365
    recording_days: Days = 365
    track_days: Days = 30

    @property
    def retention(self) -> Retention:
        return Retention(self.record_days * 86400, self.track_days * 86400)


class Peer(Section):
    address: PeerAddress
    secret: SharedSecret | None = None


_PEERS_ON_THIS_HOST = {
    "center": Peer(address=("127.0.0.1", 5082)),
    "site": Peer(address=("127.0.0.1", 5084)),
}


class SwitchSettings(NodeSettings):
    roster: Path | None = None
    demo: bool = False
    security_center: str | None = Field(default=None, pattern=r"^[\w.]+:\w+$")
    vocoder: Path | None = None
    keep: Keep = Keep()
    http: Http = Http(port=8080)
    trunk: TrunkSettings = TrunkSettings(port=5080, voice_port=5081)
    peers: dict[PeerName, Peer] = Field(default={}, max_length=1024)

    @property
    def all_peers(self) -> dict[str, Peer]:
        return self.peers or _PEERS_ON_THIS_HOST
