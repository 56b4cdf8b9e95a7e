"""What the API shows of the lines, and what it takes."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from epdt.node.journal import iso
from gateways.lis.call_activity import Activity
from gateways.lis.line import Line
from gateways.lis.monitoring import Monitor
from gateways.lis.wire.codes import word
from gateways.lis.wire.messages import MAX_SSI

Ssi = Annotated[int, Field(ge=1, le=MAX_SSI)]
GroupSsi = Annotated[int, Field(ge=1, lt=MAX_SSI)]  # all ones means no group


class StationView(BaseModel):
    id: int
    name: str


class LineView(BaseModel):
    id: int
    name: str
    address: str
    up: bool
    since: str
    services: list[str]
    stations: list[StationView] = Field(description="In the order of the up direction")
    faults: int = Field(description="Bad frames, and connections that were refused or lost")
    last_fault: str | None


class LineRadioView(BaseModel):
    ssi: int
    number: str | None = Field(description="Ours, if the table or the settings give it one")
    power: str
    base_station: int | None
    group: int | None


class LineCallView(BaseModel):
    first: Activity = Field(description="The first that was heard of it")
    talker_ssi: int | None


class MonitorView(BaseModel):
    listener_ssi: int
    desk_ssi: int
    groups: dict[int, str] = Field(description="Each is `main`, `secondary` or `loaded`")


class NewText(BaseModel):
    model_config = ConfigDict(extra="forbid")

    ssi: Ssi = Field(description="A radio's, a desk's or a group's")
    text: str = Field(min_length=1, description="Up to 140 bytes of GB18030")


def line_view(line: Line) -> LineView:
    settings = line.settings
    return LineView(
        id=line.id,
        name=settings.name,
        address=settings.address,
        up=line.up,
        since=iso(line.since),
        services=list(map(word, settings.bitmap)),
        stations=[StationView(id=at, name=name) for at, name in settings.stations.items()],
        faults=line.faults,
        last_fault=line.last_fault,
    )


def monitor_view(listener: int, monitor: Monitor) -> MonitorView:
    groups = {group: word(use) for group, use in monitor.groups.items()}
    return MonitorView(listener_ssi=listener, desk_ssi=monitor.desk, groups=groups)
