"""The HTTP routes that every node has: health, metrics, and an API behind a token or a login."""

import os
from collections.abc import Mapping
from importlib.metadata import version
from typing import NamedTuple, Protocol, runtime_checkable

from fastapi import APIRouter, Depends, FastAPI, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.types import ASGIApp

from epdt.node.access.gate import Gate, check_role
from epdt.node.access.logins import Logins
from epdt.node.access.session import login_routes, session_routes
from epdt.node.certificate import Certificate
from epdt.node.http_errors import Refused, explain_errors
from epdt.node.metrics import Metrics

_LOGS_IN = "switch"  # the one node that checks passwords, so that guesses are counted in one place


class Node(Protocol):
    def readiness(self) -> Mapping[str, bool]:
        """Each thing that full service needs, and whether it holds."""

    def api(self) -> APIRouter: ...

    def close(self) -> None: ...


class Https(NamedTuple):
    app: ASGIApp
    port: int
    certificate: Certificate


@runtime_checkable
class ServesHttps(Protocol):
    def https(self) -> Https: ...


def application(
    name: str, node: Node, metrics: Metrics, token: str, logins: Logins | None = None
) -> FastAPI:
    """Every route is a coroutine, so it runs on the node's loop and needs no lock."""
    # FastAPI's documentation pages would load from a CDN. /openapi.json is served.
    app = FastAPI(title=f"epdt {name}", version=version("epdt"), docs_url=None, redoc_url=None)
    explain_errors(app)

    @app.get("/healthz")
    async def alive() -> dict[str, str]:
        """The node serves, even if it is alone."""
        return {"status": "ok", "node": name}

    @app.get("/readyz")
    async def ready(response: Response) -> dict[str, bool]:
        """503 until every trunk is up."""
        checks = dict(node.readiness())
        response.status_code = 200 if all(checks.values()) else 503
        response.headers["Process-Id"] = str(os.getpid())
        return checks

    @app.get("/metrics")
    async def prometheus() -> Response:
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    api = APIRouter(responses={"default": {"model": Refused, "description": "A refusal"}})
    let_in = Depends(Gate(token, logins).let_in)
    api.include_router(node.api(), dependencies=[let_in, Depends(check_role)])
    if logins and name == _LOGS_IN:
        api.include_router(login_routes(logins))
        api.include_router(session_routes(logins), dependencies=[let_in])
    app.include_router(api, prefix="/api")
    return app


def warm_up(app: FastAPI) -> None:
    """FastAPI finishes a route when a request first passes it, which would hold up calls."""
    nowhere = {"type": "http", "method": "GET", "path": "/api/-", "headers": []}
    for route in app.routes:
        route.matches(nowhere)
