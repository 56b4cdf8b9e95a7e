"""A load scenario, read from TOML. scenarios/smoke.toml explains every key."""

import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from epdt.node.settings import Section, explain, read_toml
from epdt.wire.errors import SetupError
from load.link import Impairment, impairment

_BUILT_IN = Path(__file__).with_name("scenarios")

Share = Annotated[float, Field(ge=0, le=1)]
Bound = Annotated[float, Field(gt=0, allow_inf_nan=False)] | None


class Population(Section):
    terminals: Annotated[int, Field(ge=1, le=100_000)] = 400
    terminals_per_group: Annotated[int, Field(ge=1, le=5000)] = 8
    radios_per_group: Annotated[int, Field(ge=0, le=1000)] = 2
    heartbeat: Annotated[int, Field(ge=1, le=3600)] = 30
    at_once: bool = False

    @property
    def groups(self) -> int:
        return self.terminals // self.terminals_per_group

    @model_validator(mode="after")
    def _make_whole_groups(self) -> "Population":
        if self.groups == 0 or self.terminals_per_group + self.radios_per_group < 2:
            raise ValueError("there must be a whole group, with two members or more")
        if self.terminals + self.groups * (1 + self.radios_per_group) > 200_000:
            raise ValueError("that is more than 200,000 users and groups")
        return self


class Calls(Section):
    per_second: Annotated[float, Field(gt=0, le=10_000)] = 2
    arrivals: Literal["random", "even"] = "random"
    from_radios: Share = 0.5
    emergency: Share = 0
    ceiling: Annotated[float, Field(ge=0.1, le=100_000)] | None = None
    bursts: Annotated[int, Field(ge=1, le=50)] = 3
    burst_seconds: Annotated[float, Field(ge=0.5, le=25)] = 2.8
    gap_seconds: Annotated[float, Field(ge=0.1, le=20)] = 0.5
    first_word_seconds: Annotated[float, Field(ge=0, le=3)] = 0
    ptime: Literal[20, 40, 60, 80] = 60


class Errands(Section):
    messages_per_second: Annotated[float, Field(ge=0, le=1000)] = 0
    registrations_per_second: Annotated[float, Field(ge=0, le=1000)] = 0


class Strangers(Section):
    per_second: Annotated[float, Field(ge=0, le=100_000)] = 0
    sockets: Annotated[int, Field(ge=1, le=1000)] = 16


class Targets(Section):
    inside_limits: Share = 0.999
    frames_lost: Annotated[int, Field(ge=0)] = 0
    setup_p99: Bound = None
    setup_max: Bound = None
    floor_p99: Bound = None
    voice_p99: Bound = None
    invited_max: Bound = None
    registration_max: Bound = None
    node_mb: Bound = None
    shed: Share = 0
    flat: bool = False


class Scenario(Section):
    seconds: Annotated[float, Field(ge=1, le=86400)] = 20
    seed: int = 1
    link: Annotated[
        Impairment, BeforeValidator(lambda v: impairment(v) if isinstance(v, str) else v)
    ] = Impairment()
    through_ministry: bool = False
    population: Population = Population()
    calls: Calls = Calls()
    errands: Errands = Errands()
    strangers: Strangers = Strangers()
    targets: Targets = Targets()

    def at_rate(self, per_second: float) -> "Scenario":
        return self.model_copy(
            update={"calls": self.calls.model_copy(update={"per_second": per_second})}
        )


def built_in() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def read_scenario(name: str, **overrides: object) -> Scenario:
    """`name` is a built-in scenario or a file. An override of None is no override."""
    path = _BUILT_IN / f"{name}.toml" if name in built_in() else Path(name)
    if not os.access(path, os.F_OK):
        raise SetupError(f"{name}: not a file, nor one of {', '.join(built_in())}")
    if not (values := read_toml(path)):
        raise SetupError(f"{path}: the scenario is empty")
    given = {key: value for key, value in overrides.items() if value is not None}
    try:
        return Scenario.model_validate(values | given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise SetupError(explain(fault, None if fault["loc"][0] in given else path)) from None
