"""The switch's settings. config/switch.toml explains each one."""

from pathlib import Path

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
    http: Http = Http(port=8080)
    trunk: TrunkSettings = TrunkSettings(port=5080, voice_port=5081)
    peers: dict[PeerName, Peer] = Field(default={}, max_length=1024)

    @property
    def all_peers(self) -> dict[str, Peer]:
        return self.peers or _PEERS_ON_THIS_HOST
