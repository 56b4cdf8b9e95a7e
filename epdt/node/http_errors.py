"""How the API says no."""

from fastapi import FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.types import ASGIApp, Receive, Scope, Send

from epdt.wire.causes import Refusal
from epdt.wire.errors import Malformed, SetupError

MAX_BODY_BYTES = 1 << 20
# These routes take a file, which they read for themselves once the visitor has been let in.
_UPLOADS = ("/api/roster", "/api/restore")

_HTTP_STATUS = {400: 422, 403: 403, 404: 404, 408: 504, 413: 413, 415: 422, 503: 503, 504: 504}


class Fault(BaseModel):
    type: str
    loc: list[str] = Field(description="Where in the request")
    msg: str


class Refused(BaseModel):
    detail: str | list[Fault]
    cause: int | None = Field(default=None, description="Annex D's Cause")
    sip: int | None = Field(default=None, description="The SIP status that stands for it")


def explain_errors(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(request: Request, refusal: Refusal) -> JSONResponse:
        status = _HTTP_STATUS.get(refusal.status, 409)
        return _error(status, refusal, cause=refusal.cause, sip=refusal.status)

    @app.exception_handler(Malformed)
    async def malformed(request: Request, error: Malformed) -> JSONResponse:
        return _error(422, error)

    @app.exception_handler(SetupError)
    async def no_database(request: Request, error: SetupError) -> JSONResponse:
        return _error(503, error)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> JSONResponse:
        """FastAPI's own answer quotes the input, which may not be valid text."""
        faults = [
            {"type": each["type"], "loc": list(map(_text, each["loc"])), "msg": _text(each["msg"])}
            for each in error.errors()[:10]
        ]
        return JSONResponse({"detail": faults}, 422)

    app.add_middleware(_BoundedBody)


def check_upload(request: Request, what: str, most: int) -> None:
    if int(request.headers.get("content-length", 0)) > most:
        raise HTTPException(413, f"{what} has at most {most} bytes")


class _BoundedBody:
    """A body is read before its token is checked."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers, serve = dict(scope.get("headers", ())), self._app
        size = int(headers.get(b"content-length", 0))
        if b"transfer-encoding" in headers:
            serve = _error(411, "a body needs a Content-Length")
        elif size > MAX_BODY_BYTES and scope["path"] not in _UPLOADS:
            serve = _error(413, f"a body has at most {MAX_BODY_BYTES} bytes")
        await serve(scope, receive, send)


def _error(status: int, why: object, **fields: int) -> JSONResponse:
    return JSONResponse({"detail": _text(why), **fields}, status)


def _text(value: object) -> str:
    return str(value).encode(errors="replace").decode()
