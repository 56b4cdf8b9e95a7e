"""Raises a node's alarms, and at a Center or a site sends them to the switch."""

from fastapi import APIRouter

from epdt.node.kit import Kit
from epdt.node.settings import NodeSettings
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk


class Watch:
    def __init__(
        self, kit: Kit, settings: NodeSettings, trunk: Trunk, switch: Link | None = None
    ) -> None:
        pass

    def routes(self) -> APIRouter:
        return APIRouter()

    def close(self) -> None:
        pass
