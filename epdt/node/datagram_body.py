"""A datagram of packet data, as an API takes it and shows it."""

from contextlib import suppress
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from epdt.wire.errors import Malformed
from epdt.wire.packet_data import MAX_PORT


class NewDatagram(BaseModel):
    model_config = ConfigDict(extra="forbid")

    port: Annotated[int, Field(ge=1, le=MAX_PORT, strict=True)]
    hex: str | None = None
    text: str | None = Field(default=None, description="In place of `hex`. Sent as UTF-8")

    @model_validator(mode="after")
    def _be_one_or_the_other(self) -> Self:
        if (self.hex is None) == (self.text is None):
            raise ValueError("give either hex or text")
        return self

    @property
    def data(self) -> bytes:
        try:
            return bytes.fromhex(self.hex or "") if self.text is None else self.text.encode()
        except UnicodeError:
            raise Malformed("text has half of a surrogate pair") from None
        except ValueError:
            raise Malformed("hex is not pairs of hex digits") from None


class DatagramView(BaseModel):
    port: int
    hex: str
    text: str | None = Field(description="The same bytes, if they are UTF-8")


def text_in(data: bytes) -> str | None:
    with suppress(UnicodeError):
        return data.decode()
    return None
