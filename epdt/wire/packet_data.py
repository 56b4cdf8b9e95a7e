"""A datagram of packet data (GA/T 1056 5.2.1.37), and the trunk MESSAGE that carries it."""

from dataclasses import dataclass, field
from typing import Self

from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension, Service
from epdt.wire.sip import Header, Request

MAX_BYTES = 1024  # with its pSIP head, it still fits one Ethernet frame
MAX_PORT = 0xFFFF
OTAP_PORT = 0  # no application can use it
PER_RADIO = (20, 5)  # datagrams at once, and per second, each way
WAIT_SECONDS = 10.0  # at a site, for its turn and a channel
SITE_SECONDS = WAIT_SECONDS + 4  # and then for the longest to cross the air

_CONTENT_TYPE = "application/x-epdt-data"


@dataclass(frozen=True, slots=True)
class Datagram:
    radio: Number
    port: int
    data: bytes = field(repr=False)
    up: bool = False  # from the radio, not to it

    def __post_init__(self) -> None:
        if not self.data:
            raise Malformed("a datagram has at least one byte")
        if len(self.data) > MAX_BYTES:
            why = f"a datagram has at most {MAX_BYTES} bytes, and this has {len(self.data)}"
            raise Refusal(413, Cause.SEMANTIC_ERROR, why)

    @classmethod
    def read(cls, request: Request) -> Self:
        fields = Extension.of(request)
        radio, port = psip.number_at(request.uri.user), fields.integer("Port", maximum=MAX_PORT)
        return cls(radio, port, request.body, "Up" in fields)

    def headers(self) -> tuple[Header, Header]:
        flags = (Service.DATA, "Up") if self.up else (Service.DATA,)
        return ptt.header(*flags, Port=self.port), ("Content-Type", _CONTENT_TYPE)


def too_fast(radio: Number) -> Refusal:
    why = "{} is limited to {} datagrams at once and {} a second".format(radio, *PER_RADIO)
    return Refusal(503, Cause.CONGESTION, why, ("Retry-After", "1"))
