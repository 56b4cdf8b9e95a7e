"""What a superior may ask of this switch's API: the four lines of GA/T 1056 8.5."""

import asyncio
import json
import re

from fastapi import APIRouter, FastAPI
from starlette.types import Message

from epdt.node.access.visitor import Visitor, serving
from epdt.node.http_errors import explain_errors
from pdt_switch.network.queries import Answer, Query

_ALLOWED = re.compile(
    r"GET (status|switches(/visits)?|sites|calls|alarms|records|(subscribers|groups)(/\d+)?)"
    r"|(PUT|DELETE) (subscribers|groups)/\d+"
    r"|POST groups/\d+/members"
)
_SECRETS = ("password", "key")


def refusal_of(query: Query) -> str | None:
    """Both ends ask, so that a secret is not even sent."""
    if not _ALLOWED.fullmatch(f"{query.method} {query.path}"):
        return f"a superior may not {query.method} /api/{query.path}"
    try:
        fields = json.loads(query.body.encode())  # as the route will: a BOM or UTF-16 hides none
    except (ValueError, RecursionError):
        return None  # the route says what is wrong with it
    if isinstance(fields, dict) and any(name in fields for name in _SECRETS):
        return "a password or a key is set in the user's own system, and crosses no trunk"
    return None


class Oversight:
    def __init__(self) -> None:
        self._app: FastAPI | None = None

    def serve_from(self, router: APIRouter) -> None:
        self._app = FastAPI(openapi_url=None)
        explain_errors(self._app)
        self._app.mount("", router)

    async def answer(self, query: Query, area: int) -> Answer:
        """The superior acts as an administrator, and is audited under its area."""
        if why := refusal_of(query):
            return _no(403, why)
        if self._app is None:
            return _no(503, "that switch is still starting")
        serving.set(superior := Visitor(f"superior {area}"))
        scope = {
            "type": "http",
            "method": query.method,
            "path": f"/{query.path}",
            "query_string": query.query.encode(),
            "headers": [(b"content-type", b"application/json")],
            "state": {"visitor": superior},
        }
        asked, sent = asyncio.Queue[Message](), list[Message]()

        async def send(message: Message) -> None:
            sent.append(message)

        asked.put_nowait({"type": "http.request", "body": query.body.encode()})
        await self._app(scope, asked.get, send)
        head, *parts = sent
        total = dict(head["headers"]).get(b"x-total-count")
        body = b"".join(part.get("body", b"") for part in parts).decode()
        return Answer(status=head["status"], total=total and int(total), body=body)


def _no(status: int, why: str) -> Answer:
    return Answer(status=status, body=json.dumps({"detail": why}))
