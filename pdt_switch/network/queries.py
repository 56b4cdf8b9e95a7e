"""A superior's request of a subordinate's API, carried over the trunks (GA/T 1056 8.5).

Each switch on the way takes it only from its own superior. The answer is compressed, and fetched
in parts that each fit a datagram.
"""

import asyncio
import zlib
from collections.abc import Awaitable, Callable, Container
from functools import partial

from pydantic import BaseModel, Field, ValidationError

from epdt.net.calendar import Calendar
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.kit import Kit
from epdt.node.trunk.link import USER_SECONDS, Link
from epdt.sip.flow import token
from epdt.sip.transactions import ServerTransaction
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.ptt import Extension
from epdt.wire.sip import Response
from pdt_switch.chores import Chores
from pdt_switch.network.relay import pass_on
from pdt_switch.routes import Routes

QUERY_TYPE = "application/x-epdt-query"
MAX_QUERY_BYTES = 8000
MAX_ANSWER_BYTES = 1 << 20
QUERIES = (50, 10)  # at once, and per second

_PART_BYTES = 1000
_MAX_PARTS = 256
_PARTS_AT_ONCE = 16
_HELD_SECONDS = 20


class Query(BaseModel):
    method: str = Field(pattern="^[A-Z]{3,6}$")
    path: str = Field(pattern="^[a-z0-9/]{1,64}$")  # under /api/
    query: str = Field(default="", pattern=r"^[!-\"$-~]*$")  # no space and no #
    body: str = ""


class Answer(BaseModel):
    status: int = Field(ge=200, le=599)
    total: int | None = None  # X-Total-Count
    body: str = ""  # JSON


Serve = Callable[[Query, int], Awaitable[Answer]]  # for the switch of that area


class Queries:
    def __init__(self, kit: Kit, routes: Routes, superiors: Container[Link], serve: Serve) -> None:
        self._areas = kit.directory.numbering.areas
        self._metrics = kit.metrics
        self._routes = routes
        self._superiors = superiors
        self._serve = serve
        self._chores = Chores(kit.log)
        self._allowance = Allowance(*QUERIES)
        self._held: dict[str, bytes] = {}
        self._expiries: Calendar[str] = Calendar(self._held.__delitem__)

    async def ask(self, area: int, query: Query) -> Answer:
        if len(body := query.model_dump_json().encode()) > MAX_QUERY_BYTES:
            why = f"a request for another switch has at most {MAX_QUERY_BYTES} bytes"
            raise Refusal(413, Cause.NO_RESOURCES, why)
        first = await self._send(area, body, Origin=min(self._areas, default=0))
        fields, parts = Extension.of(first), [first]
        count = fields.integer("Parts", maximum=_MAX_PARTS)
        fetch = partial(self._send, area, b"", Answer=fields.text("Answer"))
        for start in range(1, count, _PARTS_AT_ONCE):
            wanted = range(start, min(start + _PARTS_AT_ONCE, count))
            parts += await asyncio.gather(*(fetch(Part=index) for index in wanted))
        try:
            packed = b"".join(part.body for part in parts)
            text = zlib.decompressobj().decompress(packed, MAX_ANSWER_BYTES)
            return Answer.model_validate_json(text)
        except (zlib.error, ValidationError):
            raise Refusal(503, Cause.SEMANTIC_ERROR, f"area {area}'s answer is garbled") from None

    def asked(self, link: Link, transaction: ServerTransaction) -> None:
        if link not in self._superiors:
            self._metrics.refused("NOTIFY", 403)
            why = f"{link} is not a superior of area {min(self._areas, default=0)}"
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, why)
        fields = Extension.of(transaction.request)
        if (area := fields.integer("Area")) not in self._areas:
            pass_on(transaction, self._routes.way_to_area(area), seconds=USER_SECONDS)
        elif key := fields.text("Answer"):
            if key not in self._held:
                raise Refusal(504, Cause.TIMER_EXPIRED, "the answer was not fetched in time")
            start = fields.integer("Part", maximum=_MAX_PARTS) * _PART_BYTES
            transaction.respond(200, body=self._held[key][start : start + _PART_BYTES])
        elif self._allowance.take(now()):
            query, origin = _query_in(transaction), fields.integer("Origin", maximum=999)
            self._chores.start(self._answer(transaction, query, origin))
        else:
            raise Refusal(503, Cause.CONGESTION, "too many queries", ("Retry-After", "1"))

    def close(self) -> None:
        self._chores.close()
        self._expiries.close()

    async def _send(self, area: int, body: bytes, **params: object) -> Response:
        link = self._routes.way_to_area(area)
        headers = (("Content-Type", QUERY_TYPE), ptt.header(Area=area, **params))
        return await link.order(link.request("NOTIFY", None, *headers, body=body), USER_SECONDS + 1)

    async def _answer(self, transaction: ServerTransaction, query: Query, origin: int) -> None:
        text = (await self._serve(query, origin)).model_dump_json().encode()
        packed = zlib.compress(text, 1) if len(text) <= MAX_ANSWER_BYTES else b""
        count = -(-len(packed) // _PART_BYTES)
        if not 0 < count <= _MAX_PARTS:
            why = "the answer is too long for the trunk; ask for less with `limit`"
            transaction.refuse(Refusal(413, Cause.NO_RESOURCES, why))
            return
        if key := token() if count > 1 else None:
            self._held[key] = packed
            self._expiries.set(key, now() + _HELD_SECONDS)
        transaction.respond(200, ptt.header(Parts=count, Answer=key), body=packed[:_PART_BYTES])


def _query_in(transaction: ServerTransaction) -> Query:
    try:
        return Query.model_validate_json(transaction.request.body)
    except ValidationError:
        raise Malformed("the body is not a query") from None
