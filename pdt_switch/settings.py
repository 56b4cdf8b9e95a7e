"""The switch's settings. config/switch.toml explains each one."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from epdt.node.overload.settings import OverloadSettings
from epdt.node.settings import (
    Area,
    Http,
    ListOf,
    NodeSettings,
    PeerAddress,
    PeerName,
    PortNumber,
    Section,
    SharedSecret,
    TrunkSettings,
)
from epdt.store.store import Retention
from epdt.wire.centers import MAX_RANGES, Centers, Share
from epdt.wire.numbers import Number

Days = Annotated[float, Field(ge=1, le=36500)]


def _group(text: str) -> Number:
    if not (number := Number(text)).is_group:
        raise ValueError("is not a group's number")
    return number


GroupNumber = Annotated[str, BeforeValidator(str), AfterValidator(_group)]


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
    awaited: bool = True
    groups: ListOf[GroupNumber] = Field(default=[], max_length=10_000)
    mpt_prefixes: ListOf[Annotated[int, Field(ge=0, le=127)]] = Field(default=[], max_length=128)
    # For one of several Centers.
    numbers: ListOf[Annotated[str, BeforeValidator(str)]] = Field(default=[], max_length=MAX_RANGES)
    sip: PeerAddress | None = None
    https_port: PortNumber | None = None
    position_port: PortNumber | None = None

    @model_validator(mode="after")
    def _have_numbers_to_redirect(self) -> "Peer":
        if (self.sip or self.https_port or self.position_port) and not self.numbers:
            raise ValueError("its `numbers` are missing; sip and the ports are for a Center's")
        return self


class OtherSwitch(Section):
    """It has a database of its own, so the secret must be given."""

    address: PeerAddress
    secret: SharedSecret
    areas: ListOf[Area] = Field(default=[], max_length=479)
    superior: bool = False
    awaited: bool = True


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
    overload: OverloadSettings = OverloadSettings()
    http: Http = Http(port=8080)
    trunk: TrunkSettings = TrunkSettings(port=5080, voice_port=5081)
    peers: dict[PeerName, Peer] = Field(default={}, max_length=1024)
    switches: dict[PeerName, OtherSwitch] = Field(default={}, max_length=64)
    max_visitors: int = Field(default=2000, ge=0, le=10_000)
    telephones: PeerName = "center"
    all_call_sites: ListOf[PeerName] = Field(default=[], max_length=1024)
    radio_codecs: ListOf[str] = Field(default=["CODEC2", "NVOC"], max_length=16)

    @model_validator(mode="after")
    def _check_the_network(self) -> "SwitchSettings":
        if self.switches and not self.numbering.areas:
            raise ValueError("a switch with `switches` needs numbering.areas")
        if both := self.switches.keys() & self.all_peers.keys():
            raise ValueError(f"{min(both)} is among both `peers` and `switches`")
        if unknown := set(self.all_call_sites) - self.all_peers.keys():
            raise ValueError(f"all_call_sites names {min(unknown)}, which is not among `peers`")
        prefixes = [each for peer in self.all_peers.values() for each in set(peer.mpt_prefixes)]
        if twice := {each for each in prefixes if prefixes.count(each) > 1}:
            raise ValueError(f"two peers have MPT 1327 prefix {min(twice)}")
        return self

    @model_validator(mode="after")
    def _keep_the_ranges_apart(self) -> "SwitchSettings":
        self.centers()
        return self

    def centers(self) -> Centers | None:
        """None unless several may share the terminals."""
        shares = [
            Share(name, tuple(peer.numbers), peer.sip, peer.https_port, peer.position_port)
            for name, peer in self.peers.items()
            if peer.numbers
        ]
        return Centers(shares) if shares else None

    @property
    def all_peers(self) -> dict[str, Peer]:
        return self.peers or _PEERS_ON_THIS_HOST
