"""The simulated site's settings. config/site.toml explains each one."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from epdt.node.settings import Http, ListOf, NodeSettings, TrunkSettings, Uplink
from epdt.wire.numbers import Number
from soft_terminal._station import checked_ptime, codecs_named

RadioNumber = Annotated[str, BeforeValidator(str), AfterValidator(Number)]


class SiteSettings(NodeSettings):
    radios: ListOf[RadioNumber] = Field(default=[])
    echo: ListOf[RadioNumber] = Field(default=[])
    codecs: ListOf[str] = Field(default=["CODEC2"])
    ptime: Annotated[int, AfterValidator(checked_ptime)] = 20
    longitude: Annotated[float, Field(ge=-180, le=180)] = 116.391
    latitude: Annotated[float, Field(ge=-90, le=90)] = 39.907
    http: Http = Http(port=8082)
    trunk: TrunkSettings = TrunkSettings(port=5084, voice_port=5085)
    switch: Uplink = Uplink(name="site")

    @field_validator("codecs")
    @classmethod
    def _know_the_codecs(cls, names: list[str]) -> list[str]:
        codecs_named(names)
        return names
