"""What a process gives its node for one spell of service. A node that runs alone has only one."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass

from starlette.types import ASGIApp

from epdt.net.ports import Network
from epdt.node.kit import Kit
from epdt.node.ledger import Ledger


@dataclass(frozen=True, slots=True)
class Duty:
    network: Network
    stop: asyncio.Event
    ledger: Ledger | None = None  # None: a file in the data folder
    guard: Callable[[ASGIApp], ASGIApp] = lambda app: app
    holds: Callable[[], bool] = lambda: True  # False once nobody can hear the node any more
    started: Callable[[Kit], None] = lambda kit: None
