"""Runs a node's recorder."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from epdt.node.kit import Kit
from epdt.node.settings import NodeSettings
from epdt.store.store import Store


@asynccontextmanager
async def recording(
    name: str, kit: Kit, settings: NodeSettings, store: Store
) -> AsyncIterator[None]:
    yield
