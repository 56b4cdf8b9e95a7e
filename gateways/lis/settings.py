"""The LIS's settings. config/lis.toml explains each one."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from epdt.node.settings import (
    AdvertisedHost,
    BindHost,
    Http,
    ListOf,
    NodeSettings,
    PortNumber,
    RecordingSettings,
    Section,
    TrunkSettings,
    Uplink,
)
from epdt.wire.numbers import Number
from gateways.lis import demo
from gateways.lis.wire.codes import Services
from gateways.lis.wire.messages import MAX_SSI

ServiceName = Literal[
    "positions", "short_data", "call_activity", "regrouping", "radio_states", "monitoring"
]


def _group(text: str) -> Number:
    if not (number := Number(text)).is_group:
        raise ValueError("this is not a group's number")
    return number


OurNumber = Annotated[str, BeforeValidator(str), AfterValidator(Number)]
OurGroup = Annotated[str, BeforeValidator(str), AfterValidator(_group)]
LineId = Annotated[int, Field(ge=0, le=255)]
StationId = Annotated[int, Field(ge=0, le=65535)]
Ssi = Annotated[int, Field(ge=1, le=MAX_SSI)]
Name = Annotated[str, Field(max_length=64)]


class LineSettings(Section):
    address: AdvertisedHost
    name: Name = ""
    group: OurGroup | None = None
    handshake: Annotated[float, Field(ge=2, le=10)] = 5  # D.3.1.4
    services: ListOf[ServiceName] = Field(default=list(get_args(ServiceName)))
    stations: dict[StationId, Name] = Field(default={}, max_length=255)
    numbers: dict[Ssi, OurNumber] = Field(default={}, max_length=10_000)

    @property
    def bitmap(self) -> Services:
        return Services(sum(Services[name.upper()] for name in set(self.services)))


class Listen(Section):
    port: PortNumber = 5092
    bind: BindHost | None = None


class LisSettings(NodeSettings):
    simulate: bool = False
    trains: Path | None = None
    temporary_groups: OurGroup = Number("36189900")
    listen: Listen = Listen()
    lines: dict[LineId, LineSettings] = Field(default={})
    http: Http = Http(port=8085)
    trunk: TrunkSettings = TrunkSettings(port=5090, voice_port=5091)
    switch: Uplink = Uplink(name="lis")
    recording: RecordingSettings = RecordingSettings(enabled=False)  # no voice passes here

    @property
    def all_lines(self) -> dict[int, LineSettings]:
        if self.lines:
            return self.lines
        line = LineSettings(
            address="127.0.0.1", name=demo.NAME, group=demo.GROUP, stations=demo.STATIONS
        )
        return {demo.LINE: line}

    @model_validator(mode="after")
    def _give_each_line_an_address(self) -> Self:
        """D.3.1.1 b leaves an address one session."""
        for address, count in Counter(line.address for line in self.lines.values()).items():
            if count > 1:
                raise ValueError(f"{count} lines have the address {address}; each needs its own")
        return self
