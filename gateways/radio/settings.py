"""The settings that the radio gateways share. config/dmr.toml explains each one."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from epdt.node.settings import ListOf, NodeSettings, Seconds, Section, Uplink
from epdt.wire.codecs import codec_named
from epdt.wire.numbers import Number

MAX_RADIOS = 1000


def _user(text: str) -> Number:
    if (number := Number(text)).is_group:
        raise ValueError("this is a group's number")
    return number


def _group(text: str) -> Number:
    if not (number := Number(text)).is_group:
        raise ValueError("this is not a group's number")
    return number


def _codec(name: str) -> str:
    codec_named(name)
    return name


UserNumber = Annotated[str, BeforeValidator(str), AfterValidator(_user)]
GroupNumber = Annotated[str, BeforeValidator(str), AfterValidator(_group)]
AirId = Annotated[int, Field(ge=1, le=0xFFFFFF)]


class SerialSettings(Section):
    port: str = "/dev/ttyUSB0"
    baud: Annotated[int, Field(ge=300, le=4_000_000)]


class AudioSettings(Section):
    kind: Literal["card", "pipe"] = "card"
    device: str | None = None
    receive: Path | None = None  # the pipe that brings what the donor receives
    transmit: Path | None = None


class BridgeSettings(Section):
    group: GroupNumber
    number: UserNumber  # the donor's own, and that of every caller who has none
    radios: ListOf[UserNumber] = Field(default=[], max_length=MAX_RADIOS)
    ids: dict[UserNumber, AirId] = Field(default={})  # where it is not the number's air ID
    codec: Annotated[str, AfterValidator(_codec)] = "CODEC2"
    vocoder: Path | None = None
    key_up_timeout: Seconds = 2.0
    lead_in: Annotated[float, Field(ge=0, le=2)] = 0.1
    max_transmission: Seconds = 120.0
    max_reception: Seconds = 120.0
    reply_window: Seconds = 300.0
    name_sender: bool = False

    @model_validator(mode="after")
    def _give_each_radio_its_own_id(self) -> "BridgeSettings":
        if self.number in (*self.radios, *self.ids):
            raise ValueError(f"{self.number} is the donor's own number, and also among the radios")
        owners: dict[int, str] = {}
        for number, air_id in self.ids.items():
            if owners.setdefault(air_id, number) != number:
                raise ValueError(f"{owners[air_id]} and {number} both have the ID {air_id}")
        return self


class RadioSettings(NodeSettings):
    """A gateway gives defaults for `http`, `trunk`, `switch`, `serial` and `bridge`."""

    simulate: bool = False
    switch: Uplink
    serial: SerialSettings
    audio: AudioSettings = AudioSettings()
    bridge: BridgeSettings
