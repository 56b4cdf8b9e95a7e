"""The trains as a dispatcher sees them: the line's positions, joined to the table of radios."""

from typing import Literal

from pydantic import BaseModel, Field

from gateways.lis.services import LineServices
from gateways.lis.wire.codes import Power, word
from gateways.lis.wire.messages import Train

DirectionName = Literal["depot", "up", "down", "on_line", "yard"]


class CabView(BaseModel):
    number: str
    ssi: int
    power: str = Field(description="`on`, `off` or `unknown`, as the line says")


class TrainView(BaseModel):
    line: int
    set_number: int | None
    train_number: str | None
    direction: str | None = Field(description="Null while the line does not report the set")
    station: int | None
    station_name: str | None
    group: str | None = Field(description="The set's own, from the table")
    radios: list[CabView]


def trains_of(services: LineServices) -> list[TrainView]:
    """A set in the table is listed even if the line is down, since it can still be called."""
    reported = services.positions.trains
    views = [_view(services, train.set_number, train) for train in reported.values()]
    views += [_view(services, number, None) for number in services.cabs if number not in reported]
    return sorted(views, key=lambda view: (view.set_number or 0, view.train_number or ""))


def _view(services: LineServices, set_number: int | None, train: Train | None) -> TrainView:
    line, states, cabs = (
        services.line,
        services.states.radios,
        services.cabs.get(set_number or 0, []),
    )
    powers = (states[cab.ssi].power if cab.ssi in states else Power.UNKNOWN for cab in cabs)
    return TrainView(
        line=line.id,
        set_number=set_number,
        train_number=train.train_number if train else None,
        direction=word(train.direction) if train else None,
        station=train.station if train else None,
        station_name=line.settings.stations.get(train.station) if train else None,
        group=next((cab.group for cab in cabs if cab.group), None),
        radios=[
            CabView(number=cab.radio, ssi=cab.ssi, power=word(power))
            for cab, power in zip(cabs, powers, strict=True)
        ],
    )
