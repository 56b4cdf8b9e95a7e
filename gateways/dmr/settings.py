"""The DMR gateway's settings. config/dmr.toml explains each one."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from epdt.node.settings import Http, Section, TrunkSettings, Uplink
from gateways.dmr.commands import MAX_ID
from gateways.dmr.fields import Order
from gateways.radio.settings import BridgeSettings, RadioSettings, SerialSettings

DmrId = Annotated[int, Field(ge=1, le=MAX_ID)]
Hertz = Annotated[int, Field(ge=400_000_000, le=470_000_000)]


class ModuleSettings(Section):
    """What is None is left as the module has it."""

    channel: Annotated[int, Field(ge=1, le=16)] = 1
    analogue: bool = False
    talkgroup: DmrId = 1
    id: DmrId | None = None
    colour_code: Annotated[int, Field(ge=0, le=15)] | None = None
    receive_hz: Hertz | None = None
    transmit_hz: Hertz | None = None
    power: Literal["low", "high"] | None = None
    volume: Annotated[int, Field(ge=1, le=9)] | None = None
    mic_gain: Annotated[int, Field(ge=0, le=15)] | None = None
    text_order: Order = "little"
    confirm_texts: bool = True

    @model_validator(mode="after")
    def _refuse_what_the_module_would(self) -> "ModuleSettings":
        if (self.receive_hz is None) != (self.transmit_hz is None):
            raise ValueError("receive_hz and transmit_hz are set together")
        for name in ("id", "colour_code", "mic_gain"):
            if self.analogue and getattr(self, name) is not None:
                raise ValueError(f"an analogue channel has no {name}")
        return self


class DmrSettings(RadioSettings):
    http: Http = Http(port=8083)
    trunk: TrunkSettings = TrunkSettings(port=5086, voice_port=5087)
    switch: Uplink = Uplink(name="dmr")
    serial: SerialSettings = SerialSettings(baud=57600)
    bridge: BridgeSettings = BridgeSettings(group="36179902", number="36120280")
    module: ModuleSettings = ModuleSettings()
