"""The PEI gateway's settings. config/pei.toml explains each one."""

from typing import Annotated, Literal

from pydantic import Field

from epdt.node.settings import Http, Seconds, Section, TrunkSettings, Uplink
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from gateways.pei.wire.user_data import Alphabet
from gateways.radio.settings import BridgeSettings, GroupNumber, RadioSettings, SerialSettings

NOBODY = 0  # the air ID of a sender who has none, such as a telephone


class StationSettings(Section):
    group: GroupNumber | None = None  # on the donor's network; by default the bridged group's
    identities: Literal["number", "air_id"] = "number"
    alphabet: Alphabet = Alphabet.GB18030
    priority: Annotated[int, Field(ge=0, le=3)] = 0
    encrypted: bool = False
    poll_interval: Seconds = 5.0
    position_interval: Annotated[float, Field(ge=0, le=86400)] = 30.0

    def written(self, air_id: int, *, group: bool = False) -> str:
        """An identity, as the station takes it."""
        if self.identities == "air_id":
            return str(air_id)
        return str(Number.from_air_id(air_id, group=group))

    def air_id(self, written: str | None) -> int:
        try:
            found = int(written or "") if self.identities == "air_id" else _user(written or "")
        except ValueError:
            return NOBODY
        return found if found <= 0xFFFFFF else NOBODY


def _user(text: str) -> int:
    if (number := Number(text)).is_group:
        raise Malformed(f"{number} is a group")
    return number.air_id


class PeiSettings(RadioSettings):
    http: Http = Http(port=8084)
    trunk: TrunkSettings = TrunkSettings(port=5088, voice_port=5089)
    switch: Uplink = Uplink(name="pei")
    serial: SerialSettings = SerialSettings(baud=57600)
    bridge: BridgeSettings = BridgeSettings(group="36179903", number="36120290", key_up_timeout=4.0)
    station: StationSettings = StationSettings()

    @property
    def talkgroup(self) -> str:
        """As the station writes it."""
        group = Number(self.station.group or self.bridge.group)
        return self.station.written(group.air_id, group=True)
