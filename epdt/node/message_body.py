"""A short or status message, as an API takes it."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from epdt.wire.content import MAX_STATUS, Content
from epdt.wire.numbers import Number


class NewMessage(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    to: str = Field(description="A user's number or a group's")
    text: str | None = None
    status: Annotated[int, Field(ge=0, le=MAX_STATUS, strict=True)] | None = None

    @model_validator(mode="after")
    def _be_one_or_the_other(self) -> Self:
        if (self.text is None) == (self.status is None):
            raise ValueError("give either text or status")
        return self

    @property
    def number(self) -> Number:
        return Number(self.to)

    @property
    def content(self) -> Content:
        if self.status is None:
            return Content.of_text(self.text or "")
        return Content.of_status(self.status)
