"""Hands the browser what it cannot ask the API for itself: sound to play, and files to save."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse, StreamingResponse
from starlette.background import BackgroundTask

from dispatch_console.api import ApiError, part
from dispatch_console.door import Door

_PASSED_ON = ("Content-Type", "Content-Disposition", "Content-Length")
# Whatever the reply is, the browser must not run it as one of our pages.
_INERT = {"Content-Security-Policy": "sandbox; default-src 'none'", "Cache-Control": "no-store"}


def file_routes(door: Door) -> APIRouter:
    router = APIRouter()

    @router.get("/file/{node}/{path:path}")
    async def file(request: Request, node: str, path: str) -> Response:
        route = "/" + "/".join(map(part, path.split("/")))
        try:
            reply = await door.api(request).request(
                "GET", f"{route}?{request.url.query}", node=node, stream=True
            )
        except ApiError as error:
            return PlainTextResponse(door.language(request).refusal(error), error.status, _INERT)
        headers = {name: reply.headers[name] for name in _PASSED_ON if name in reply.headers}
        closing = BackgroundTask(reply.aclose)
        return StreamingResponse(reply.aiter_raw(), headers=headers | _INERT, background=closing)

    return router
