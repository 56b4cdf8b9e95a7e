"""Fetches userConfiguration.xml (9.1.5.1, 9.1.5.2)."""

import asyncio
import ssl
from collections.abc import Awaitable, Callable
from contextlib import closing
from http.client import HTTPException, HTTPSConnection
from os import PathLike
from typing import NamedTuple
from urllib.parse import urlsplit

from epdt.ue.errors import TerminalError
from epdt.wire import configuration
from epdt.wire.configuration import Configuration
from epdt.wire.errors import Malformed, shown

_PATIENCE_SECONDS = 10


class Fetched(NamedTuple):
    status: int
    tag: str | None
    body: bytes


Get = Callable[[str, int, str, str | None], Awaitable[Fetched]]  # host, port, path, and ETag held


def https_get(certificate: str | PathLike[str] | None) -> Get:
    """With no certificate to trust, the system's authorities are."""
    try:
        context = ssl.create_default_context(cafile=certificate)
    except OSError as error:
        raise Malformed(f"certificate {certificate}: {error.strerror}") from None

    def get(host: str, port: int, path: str, tag: str | None) -> Fetched:
        connection = HTTPSConnection(host, port, timeout=_PATIENCE_SECONDS, context=context)
        with closing(connection):
            connection.request("GET", path, headers={"If-None-Match": tag} if tag else {})
            response = connection.getresponse()
            body = response.read(configuration.MAX_BYTES + 1)
            return Fetched(response.status, response.getheader("ETag"), body)

    return lambda *asked: asyncio.to_thread(get, *asked)


def port_in(url: str) -> int:
    try:
        if (parts := urlsplit(url)).scheme == "https":
            return parts.port or 443
    except ValueError:
        pass
    raise Malformed(f"{shown(url)} is not an https URL")


class Fetcher:
    """It asks the Center's own host, whatever a URL says: only the port is taken from it."""

    def __init__(self, number: str, host: str, port: int, get: Get) -> None:
        self.port = port
        self.xml: bytes | None = None
        self._path = configuration.path_for(number)
        self.host = host
        self._get = get
        self._tag: str | None = None
        self._one_at_a_time = asyncio.Lock()

    def forget(self) -> None:
        """Have the next fetch bring the file, changed or not."""
        self._tag = None

    async def fetch(self) -> Configuration | None:
        """None if it has not changed."""
        async with self._one_at_a_time:
            try:
                status, tag, body = await self._get(self.host, self.port, self._path, self._tag)
                if status == 304:
                    return None
                if status != 200:
                    raise Malformed(f"{status} {shown(body.decode(errors='replace').strip())}")
                parsed = Configuration.parse(body)
            except (OSError, HTTPException, Malformed) as error:
                raise TerminalError(f"userConfiguration.xml: {error}") from None
            self._tag, self.xml = tag, body
            return parsed
