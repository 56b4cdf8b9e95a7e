"""The `overload` section of a Center's or a switch's settings."""

from typing import Annotated

from pydantic import Field

from epdt.node.settings import Section


class OverloadSettings(Section):
    calls_per_second: Annotated[float, Field(ge=0.1, le=100_000)] = 200.0
    max_calls: Annotated[int, Field(ge=1, le=1_000_000)] = 2000
    adaptive: bool = True
    busy: Annotated[float, Field(ge=0.1, le=1)] = 0.85
    late: Annotated[float, Field(ge=0.001, le=1)] = 0.04
