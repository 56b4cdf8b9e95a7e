"""The HTTP routes that every node has: health, metrics, and an API behind a token."""

import asyncio
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from hmac import compare_digest
from importlib.metadata import version
from typing import Annotated, NamedTuple, Protocol, runtime_checkable

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.types import ASGIApp

from epdt.node.access.logins import Logins
from epdt.node.certificate import Certificate
from epdt.node.http_errors import Refused, explain_errors
from epdt.node.metrics import Metrics

MAX_CONNECTIONS = 256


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
    bearer = HTTPBearer(auto_error=False)

    async def check_token(
        given: Annotated[HTTPAuthorizationCredentials | None, Depends(bearer)],
    ) -> None:
        if given is None or not compare_digest(given.credentials.encode(), token.encode()):
            why = "send the header 'Authorization: Bearer TOKEN'; `epdt token` prints the token"
            raise HTTPException(401, why, {"WWW-Authenticate": "Bearer"})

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

    app.include_router(
        node.api(),
        prefix="/api",
        dependencies=[Depends(check_token)],
        responses={"default": {"model": Refused, "description": "A refusal"}},
    )
    return app


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The node handles signals itself."""
        yield


async def serve(
    app: ASGIApp, listener: socket.socket, stop: asyncio.Event, tls: Certificate | None = None
) -> None:
    config = uvicorn.Config(
        app,
        log_config=None,
        log_level="error",
        access_log=False,
        lifespan="off",
        ws="none",
        interface="asgi3",
        ssl_certfile=tls.file if tls else None,
        ssl_keyfile=tls.key if tls else None,
        proxy_headers=False,
        limit_concurrency=MAX_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await stop.wait()
    finally:
        server.should_exit = True
        await serving
