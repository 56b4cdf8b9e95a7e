"""The nodes' public API, used with one operator's login. The console has no token of its own."""

import json
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

import httpx

Json = Any
SWITCH = "switch"
UNREACHABLE = 502

# An order to a terminal may wait half a minute, and an idle event stream speaks every 15 s.
_PATIENCE = 60.0


class ApiError(Exception):
    def __init__(self, status: int, why: str, cause: int | None = None) -> None:
        super().__init__(why)
        self.status = status
        self.cause = cause


class UnreachableError(ApiError):
    def __init__(self, node: str, why: str) -> None:
        super().__init__(UNREACHABLE, f"the {node} does not answer: {why}")
        self.node = node


def new_client() -> httpx.AsyncClient:
    limits = httpx.Limits(max_connections=None, keepalive_expiry=2)  # a node hangs up after 5 s
    return httpx.AsyncClient(limits=limits, trust_env=False)


def part(text: object) -> str:
    """Someone's text, as one part of a path."""
    return quote(str(text), safe="").replace(".", "%2E")


class Api:
    """Paths are under `/api`. Further keywords are the query, and those that are None are left out.

    Each method gives the reply's JSON, or None if it has no body, and raises ApiError.
    """

    def __init__(self, client: httpx.AsyncClient, nodes: Mapping[str, str], token: str) -> None:
        self.nodes = nodes
        self._client = client
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    async def get(self, path: str, *, node: str = SWITCH, **query: Any) -> Json:
        return _json(await self.request("GET", path, node=node, **query))

    async def page(self, path: str, *, node: str = SWITCH, **query: Any) -> tuple[list[Json], int]:
        """Part of a list, and how long the whole is."""
        reply = await self.request("GET", path, node=node, **query)
        return reply.json(), int(reply.headers["X-Total-Count"])

    async def post(self, path: str, body: Json = None, *, node: str = SWITCH, **query: Any) -> Json:
        return _json(await self.request("POST", path, body, node=node, **query))

    async def put(self, path: str, body: Json = None, *, node: str = SWITCH, **query: Any) -> Json:
        return _json(await self.request("PUT", path, body, node=node, **query))

    async def delete(self, path: str, *, node: str = SWITCH, **query: Any) -> Json:
        return _json(await self.request("DELETE", path, node=node, **query))

    async def request(
        self,
        method: str,
        path: str,
        body: Json = None,
        *,
        node: str = SWITCH,
        stream: bool = False,
        headers: Mapping[str, str] | None = None,
        patience: float = _PATIENCE,
        **query: Any,
    ) -> httpx.Response:
        """A body of bytes, or of an iterator of them, is sent as it is. Close a `stream`."""
        raw = isinstance(body, bytes | AsyncIterator)
        request = self._client.build_request(
            method,
            f"{self._url(node)}/api{path}",
            params={name: value for name, value in query.items() if value is not None} or None,
            headers={**self._headers, **(headers or {})},
            content=body if raw else None,
            json=None if raw else body,
            timeout=httpx.Timeout(patience, connect=3),
        )
        with _reaching(node):
            reply = await self._client.send(request, stream=stream)
            if reply.is_error:
                await reply.aread()
                raise _refusal(reply)
        return reply

    async def public(self, path: str, *, node: str) -> httpx.Response:
        """`/readyz` or `/metrics`, whatever the status."""
        with _reaching(node):
            return await self._client.get(self._url(node) + path, timeout=3)

    async def events(self) -> AsyncIterator[dict[str, Json]]:
        reply = await self.request("GET", "/events", stream=True)
        try:
            with _reaching(SWITCH):
                async for line in reply.aiter_lines():
                    if line.startswith("data:"):
                        yield json.loads(line.removeprefix("data:"))
        finally:
            await reply.aclose()

    def _url(self, node: str) -> str:
        if node not in self.nodes:
            raise ApiError(404, f"the console's settings name no node {node!r:.40}")
        return self.nodes[node]


@contextmanager
def _reaching(node: str) -> Iterator[None]:
    try:
        yield
    except httpx.HTTPError as error:
        raise UnreachableError(node, str(error) or type(error).__name__) from None


def _json(reply: httpx.Response) -> Json:
    return reply.json() if reply.content else None


def _refusal(reply: httpx.Response) -> ApiError:
    try:
        fields = reply.json()
        detail = fields["detail"]
    except (ValueError, KeyError, TypeError):
        return ApiError(reply.status_code, reply.reason_phrase)
    if isinstance(detail, list):
        detail = "; ".join(
            f"{fault['loc'][-1]}: {fault['msg'].removeprefix('Value error, ')}" for fault in detail
        )
    return ApiError(reply.status_code, str(detail), fields.get("cause"))
