"""The switch's API over `http.client`, which uses no proxy and follows no redirect."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from io import BufferedReader
from typing import Any
from urllib.parse import urlencode, urlsplit

from epdt.wire.errors import SetupError, shown
from epdt_cli.dispatch.views import cause_named
from epdt_cli.output import plain

_PATIENCE_SECONDS = 60  # longer than a call rings, and than a stream's keep-alive
_UPLOAD_SECONDS = 6 * 3600  # for the answer to a file
_MAX_REPLY_BYTES = 256 << 20
_MAX_LINE_BYTES = 1 << 20
_MAX_REASON = 400  # characters

Header = tuple[str, str]


class Client:
    """Every failure is a SetupError of one line."""

    def __init__(self, url: str, token: str) -> None:
        try:
            parts = urlsplit(url)
            self._address = (parts.hostname or "", parts.port)
        except ValueError:
            parts = urlsplit("")
        if parts.scheme not in ("http", "https") or not parts.hostname:
            raise SetupError(f"--api {shown(url)} is not like http://HOST:8080")
        if not (token.isascii() and token.isprintable()):
            raise SetupError("the token has a character that no token has")
        self._url = url
        self._kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
        self._root = parts.path.rstrip("/").removesuffix("/api") + "/api"
        self._token = token
        self.patience: float = _PATIENCE_SECONDS

    def ask(self, method: str, path: str, query: Mapping[str, object], body: object = None) -> Any:
        """The reply's JSON, or an empty object if it has no body."""
        with self._response(method, path, query, body) as response:
            data = response.read(_MAX_REPLY_BYTES)
            return self._parsed(data) if data else {}

    def download(
        self, method: str, path: str, query: Mapping[str, object], body: object
    ) -> Iterator[bytes]:
        with self._response(method, path, query, body) as response:
            while chunk := response.read(_MAX_LINE_BYTES):
                yield chunk

    def upload(
        self, path: str, query: Mapping[str, object], file: BufferedReader, *headers: Header
    ) -> Any:
        file.seek(0)
        size = ("Content-Length", str(os.fstat(file.fileno()).st_size))
        kind = ("Content-Type", "application/octet-stream")
        with self._response("POST", path, query, file, size, kind, *headers) as response:
            return self._parsed(response.read(_MAX_REPLY_BYTES))

    def events(self) -> Iterator[dict[str, Any]]:
        with self._response("GET", "/events", {}, None) as response:
            while line := response.readline(_MAX_LINE_BYTES):
                if line.startswith(b"data:"):
                    yield self._parsed(line.removeprefix(b"data:"))

    @contextmanager
    def _response(
        self, method: str, path: str, query: Mapping[str, object], body: object, *more: Header
    ) -> Iterator[HTTPResponse]:
        given = {name: value for name, value in query.items() if value is not None}
        target = f"{self._root}{path}?{urlencode(given, errors='replace')}".removesuffix("?")
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        content = body if body is None or isinstance(body, BufferedReader) else json.dumps(body)
        patience = _UPLOAD_SECONDS if isinstance(body, BufferedReader) else self.patience
        try:
            with closing(self._kind(*self._address, timeout=patience)) as connection:
                connection.request(method, target, content, headers | dict(more))
                with connection.getresponse() as response:
                    if response.status >= 300:
                        raise SetupError(plain(self._refusal(response)))
                    yield response
        except (OSError, HTTPException, UnicodeError) as error:
            why = str(getattr(error, "strerror", None) or error)[:_MAX_REASON]
            raise SetupError(plain(f"no answer from the API at {self._url}: {why}")) from None

    def _parsed(self, data: bytes) -> Any:
        with suppress(ValueError, RecursionError):
            if isinstance(found := json.loads(data), dict | list):
                return found
        raise SetupError(plain(f"{self._url} is not the switch's API: it sent {shown(data)}"))

    def _refusal(self, response: HTTPResponse) -> str:
        if response.status == 401:
            return f"the API at {self._url} refused the token; `epdt token` prints it"
        with suppress(ValueError, LookupError, TypeError):
            reply = json.loads(response.read(_MAX_LINE_BYTES))
            if isinstance(why := reply["detail"], list):
                return "; ".join(map(_fault, why))[:_MAX_REASON]
            if (cause := reply.get("cause")) is not None:
                return f"{why[:_MAX_REASON]} (Cause {cause_named(cause)})"
            if why != response.reason:
                return str(why)[:_MAX_REASON]
        return f"{self._url} answered {response.status} {response.reason}; is it the switch?"


def _fault(fault: Mapping[str, Any]) -> str:
    field, why = ".".join(fault["loc"][1:]), str(fault["msg"]).removeprefix("Value error, ")
    return f"{field}: {why}" if field else why
