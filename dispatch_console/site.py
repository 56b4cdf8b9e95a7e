"""The console's web site: its routes, and the headers that keep a page to itself."""

import os
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse
from nicegui import app as pages
from nicegui import ui
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dispatch_console.api import ApiError
from dispatch_console.door import Door
from dispatch_console.files import file_routes
from dispatch_console.pages import PAGES
from dispatch_console.pages.backup import MAX_UPLOAD_BYTES
from dispatch_console.settings import ConsoleSettings
from dispatch_console.shell import shell
from dispatch_console.visit import Operator, Visit
from dispatch_console.voice.desks import Desks
from epdt.node.logs import Logger

_STATIC = Path(__file__).with_name("static")
_SESSION_PATIENCE = 5  # seconds, within those that NiceGUI gives a page
_MAX_BODY = MAX_UPLOAD_BYTES + (1 << 20)  # with the form round it


def application(
    settings: ConsoleSettings, client: httpx.AsyncClient, desks: Desks, log: Logger
) -> FastAPI:
    """NiceGUI keeps its pages in a global, so a process can make only one of these."""
    app, door = FastAPI(openapi_url=None), Door(settings, client, desks)

    @app.get("/healthz")
    @app.get("/readyz")
    async def alive(response: Response) -> dict[str, str]:
        response.headers["Process-Id"] = str(os.getpid())
        return {"status": "ok", "node": "console"}

    async def page(request: Request) -> Response | None:
        api = door.api(request)
        try:
            operator = Operator.of(await api.get("/session", patience=_SESSION_PATIENCE))
        except ApiError as error:
            return RedirectResponse("/login", 303) if error.status == 401 else door.wait(request)
        await shell(Visit(settings, api, operator, door.language(request)), desks)
        return None

    def fault(error: Exception) -> None:
        if not isinstance(error, ApiError):  # the operator has been told of that
            log.error("internal error", exc_info=error)

    app.include_router(door.routes())
    app.include_router(file_routes(door))
    for each in PAGES:
        ui.page(each.path, response_timeout=10)(page)
    pages.add_static_files("/static", _STATIC, max_cache_age=0)
    pages._exception_handlers[:] = [fault]  # in place of NiceGUI's, which logs refusals too
    ui.card.default_props("flat bordered")
    ui.table.default_props("flat bordered dense")
    ui.button.default_props("unelevated no-caps")
    for field in (ui.input, ui.select, ui.number):
        field.default_props("dense outlined")
    ui.run_with(
        app,
        title="epdt",
        favicon=_STATIC / "icon.svg",
        dark=True,
        binding_refresh_interval=None,
        reconnect_timeout=10,
        show_welcome_message=False,
    )
    app.add_middleware(_Guarded, policy=_policy(settings))
    return app


def _policy(settings: ConsoleSettings) -> str:
    """Nothing may be loaded from elsewhere but the map's tiles. Vue needs `unsafe-eval`."""
    tiles = urlsplit((settings.map.tiles or "").replace("{s}.", "*.", 1))
    host = "" if not tiles.netloc else f"{tiles.scheme}:" if "{" in tiles.netloc else tiles.netloc
    return (
        "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
        f"img-src 'self' data: blob: {host}; frame-ancestors 'none'; form-action 'self'"
    )


class _Guarded:
    def __init__(self, app: ASGIApp, policy: str) -> None:
        self._app = app
        self._policy = policy

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.setdefault("Content-Security-Policy", self._policy)
                headers["X-Content-Type-Options"] = "nosniff"
            await send(message)

        headers = dict(scope.get("headers", ()))
        # NiceGUI leaves an upload's limit to the browser.
        if b"transfer-encoding" in headers or int(headers.get(b"content-length", 0)) > _MAX_BODY:
            refusal = PlainTextResponse(f"a body needs a length, of {_MAX_BODY} bytes at most", 413)
            await refusal(scope, receive, guarded)
        else:
            await self._app(scope, receive, guarded)
