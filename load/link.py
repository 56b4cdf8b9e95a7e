"""What a bad link does to each packet, and the named ones."""

from typing import Annotated

from pydantic import Field, ValidationError

from epdt.node.settings import Section
from epdt.wire.errors import Malformed, shown


class Impairment(Section):
    """Each way. The jitter is added to the delay, evenly from 0, so packets may be reordered."""

    delay_ms: Annotated[float, Field(ge=0, le=5000)] = 0
    jitter_ms: Annotated[float, Field(ge=0, le=5000)] = 0
    loss: Annotated[float, Field(ge=0, le=1)] = 0

    def __bool__(self) -> bool:
        return any((self.delay_ms, self.jitter_ms, self.loss))

    @property
    def option(self) -> str:
        """As `impairment` reads it."""
        return ",".join(f"{key}={value}" for key, value in self)

    def __str__(self) -> str:
        if not self:
            return "not impaired"
        delay = f"{self.delay_ms:g} ms each way plus up to {self.jitter_ms:g} ms"
        return f"{delay}, {self.loss * 100:g}% loss"


PRESETS = {
    "none": Impairment(),
    "worst-link": Impairment(delay_ms=100, jitter_ms=25, loss=0.001),  # clause 8.1
}


def impairment(text: str) -> Impairment:
    """A preset's name, or `delay_ms=50,jitter_ms=5,loss=0.01`."""
    if text in PRESETS:
        return PRESETS[text]
    pairs = (pair.partition("=") for pair in text.split(","))
    try:
        return Impairment.model_validate({key.strip(): value for key, _, value in pairs})
    except ValidationError:
        forms = f"{', '.join(PRESETS)}, or like delay_ms=50,jitter_ms=5,loss=0.01"
        raise Malformed(f"link {shown(text)} is not {forms} (to 5000 ms; loss to 1)") from None
