"""The simulated site's settings. config/site.toml explains each one."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from epdt.node.settings import (
    Http,
    ListOf,
    NodeSettings,
    PeerName,
    PortNumber,
    Seconds,
    Section,
    SharedSecret,
    TrunkSettings,
    Uplink,
)
from epdt.node.trunk.site_report import MAX_CARRIERS, MAX_LAI, MAX_QUEUE
from epdt.wire.frequencies import checked_carrier
from epdt.wire.numbers import Number
from soft_terminal._station import checked_ptime, codecs_named

MAX_SITES = 32  # in one process


def _all_different(carriers: list[int]) -> list[int]:
    if len(set(carriers)) < len(carriers):
        raise ValueError("names a carrier twice")
    return carriers


RadioNumber = Annotated[str, BeforeValidator(str), AfterValidator(Number)]
Carrier = Annotated[int, AfterValidator(checked_carrier)]
Carriers = Annotated[
    ListOf[Carrier], Field(max_length=MAX_CARRIERS), AfterValidator(_all_different)
]
Lai = Annotated[int, Field(ge=0, le=MAX_LAI)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Latitude = Annotated[float, Field(ge=-90, le=90)]


class QueueSettings(Section):
    limit: Annotated[int, Field(ge=0, le=MAX_QUEUE)] = 16
    seconds: Seconds = 10.0


class Mast(Section):
    """What each of a process's sites has of its own."""

    port: PortNumber
    voice_port: PortNumber
    secret: SharedSecret | None = None
    radios: ListOf[RadioNumber] = Field(default=[])
    carriers: Carriers = Field(default=[])
    lai: Lai = 0
    longitude: Longitude = 116.391
    latitude: Latitude = 39.907


class SiteSettings(NodeSettings):
    radios: ListOf[RadioNumber] = Field(default=[])
    echo: ListOf[RadioNumber] = Field(default=[])
    codecs: ListOf[str] = Field(default=["CODEC2"])
    ptime: Annotated[int, AfterValidator(checked_ptime)] = 20
    longitude: Longitude = 116.391
    latitude: Latitude = 39.907
    carriers: Carriers = Field(default=[])
    lai: Lai = 0
    queue: QueueSettings = QueueSettings()
    sites: dict[PeerName, Mast] = Field(default={}, max_length=MAX_SITES - 1)
    http: Http = Http(port=8082)
    trunk: TrunkSettings = TrunkSettings(port=5084, voice_port=5085)
    switch: Uplink = Uplink(name="site")

    @field_validator("codecs")
    @classmethod
    def _know_the_codecs(cls, names: list[str]) -> list[str]:
        codecs_named(names)
        return names

    @model_validator(mode="after")
    def _keep_the_sites_apart(self) -> "SiteSettings":
        if self.switch.name in self.sites:
            raise ValueError(f"{self.switch.name} is both switch.name and among `sites`")
        placed: dict[str, str] = {}
        for name, mast in self.masts.items():
            for radio in mast.radios:
                if placed.setdefault(radio, name) != name:
                    raise ValueError(f"radio {radio} is at both {placed[radio]} and {name}")
        return self

    @property
    def masts(self) -> dict[str, Mast]:
        """Every site by its name, beginning with the one that the top level describes."""
        first = Mast(
            port=self.trunk.port,
            voice_port=self.trunk.voice_port,
            secret=self.switch.secret,
            radios=self.radios,
            carriers=self.carriers,
            lai=self.lai,
            longitude=self.longitude,
            latitude=self.latitude,
        )
        return {self.switch.name: first, **self.sites}

    def of_site(self, name: str) -> "SiteSettings":
        """With that site's own trunk in place of the first's."""
        mast = self.masts[name]
        trunk = self.trunk.model_copy(update={"port": mast.port, "voice_port": mast.voice_port})
        switch = self.switch.model_copy(update={"name": name, "secret": mast.secret})
        return self.model_copy(update={"trunk": trunk, "switch": switch})
