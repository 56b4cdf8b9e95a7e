"""The Center's settings. config/center.toml explains each one."""

from ipaddress import IPv4Network
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, model_validator

from epdt.calls.talk_key import VoiceGate
from epdt.node.overload.settings import OverloadSettings
from epdt.node.settings import (
    AdvertisedHost,
    Http,
    ListOf,
    NodeSettings,
    PeerName,
    PortNumber,
    PositionSettings,
    Seconds,
    Section,
    TrunkSettings,
    Uplink,
)
from epdt.wire import ptt
from epdt.wire.content import MAX_STATUS
from epdt.wire.location import ByteOrder
from epdt.wire.priority import CallPriority
from etoc_core.telephones.settings import SipTrunk, kept_apart

WholeSeconds = Annotated[int, Field(ge=1, le=86400)]
StatusCode = Annotated[int, Field(ge=0, le=MAX_STATUS)]


class Sip(Section):
    port: PortNumber = 5060
    tls_port: PortNumber = 5061
    digest: ListOf[Literal["MD5", "SHA-256"]] = Field(
        default=["MD5", "SHA-256"], min_length=1, max_length=2
    )
    keep_alive: Annotated[int, Field(ge=0, le=3600)] = 20
    max_connections: Annotated[int, Field(ge=1, le=1_000_000)] = 10_000
    max_connections_per_address: Annotated[int, Field(ge=1, le=1_000_000)] = 2_000
    realm: Annotated[str, Field(pattern=r"^[A-Za-z0-9.:_-]{1,64}$")] = "epdt"
    prio_attribute: Literal["by-direction", "table-16", "table-19"] = "by-direction"

    @model_validator(mode="after")
    def _keep_the_ports_apart(self) -> "Sip":
        if self.port == self.tls_port:
            raise ValueError(f"port and tls_port are both {self.port}")
        return self

    @property
    def priorities_read(self) -> tuple[CallPriority, ...]:
        return ptt.TABLE_19 if self.prio_attribute == "table-19" else ptt.TABLE_16

    @property
    def priorities_sent(self) -> tuple[CallPriority, ...]:
        return ptt.TABLE_16 if self.prio_attribute == "table-16" else ptt.TABLE_19


class Media(Section):
    first_port: Annotated[PortNumber, Field(multiple_of=2)] = 20000
    pairs: Annotated[int, Field(ge=1, le=400)] = 16
    trusted: ListOf[IPv4Network] = Field(default=[])
    codecs: ListOf[str] = Field(
        default=["CODEC2", "NVOC", "AMR", "PCMA", "PCMU", "G722", "opus"], min_length=1
    )
    radio_codecs: ListOf[str] = Field(default=["CODEC2", "NVOC"])
    vocoder: Path | None = None

    @model_validator(mode="after")
    def _fit_the_ports(self) -> "Media":
        if self.first_port + 2 * self.pairs > 65536:
            raise ValueError(f"{self.pairs} pairs from port {self.first_port} go past 65535")
        return self


class RegistrationSettings(Section):
    min_expires: WholeSeconds = 1
    max_expires: WholeSeconds = 3600
    heartbeat: WholeSeconds = 30
    missed_heartbeats: Annotated[int, Field(ge=1, le=100)] = 3
    nonce_lifetime: Seconds = 300.0
    fallback: Literal["known", "open", "closed"] = "known"
    reauthenticate_within: WholeSeconds = 30

    @model_validator(mode="after")
    def _order_the_limits(self) -> "RegistrationSettings":
        if self.min_expires > self.max_expires:
            raise ValueError("min_expires is above max_expires")
        return self


class CenterPositions(PositionSettings):
    port: PortNumber = 5070
    report_every: Annotated[int, Field(ge=0, le=86400)] = 300


class MessageSettings(Section):
    byte_order: ByteOrder = "big"
    statuses: dict[StatusCode, Annotated[str, Field(max_length=64)]] = Field(default={})


class PhoneSettings(Section):
    threshold: Annotated[float, Field(ge=-80, le=0)] = VoiceGate().threshold
    hang: Annotated[float, Field(ge=0.1, le=3)] = VoiceGate().hang
    pre_roll: Annotated[float, Field(ge=0, le=0.5)] = 0.16
    tones: bool = True

    @property
    def gate(self) -> VoiceGate:
        return VoiceGate(self.threshold, self.hang)


class HttpsSettings(Section):
    port: PortNumber = 8443
    certificate: Path | None = None
    key: Path | None = None

    @model_validator(mode="after")
    def _have_a_certificate_for_the_key(self) -> "HttpsSettings":
        if self.key and not self.certificate:
            raise ValueError("a key needs its certificate")
        return self


class CenterSettings(NodeSettings):
    advertise: AdvertisedHost | None = None
    http: Http = Http(port=8081)
    trunk: TrunkSettings = TrunkSettings(port=5082, voice_port=5083)
    switch: Uplink = Uplink(name="center")
    sip: Sip = Sip()
    media: Media = Media()
    registration: RegistrationSettings = RegistrationSettings()
    overload: OverloadSettings = OverloadSettings()
    phones: PhoneSettings = PhoneSettings()
    sip_trunks: Annotated[dict[PeerName, SipTrunk], AfterValidator(kept_apart)] = Field(
        default={}, max_length=64
    )
    messages: MessageSettings = MessageSettings()
    positions: CenterPositions = CenterPositions()
    https: HttpsSettings = HttpsSettings()
