"""The gateways by name. Their settings are loaded only when one is wanted."""

from __future__ import annotations

from enum import StrEnum
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epdt.node.settings import NodeSettings


class GatewayName(StrEnum):
    DMR = "dmr"
    PEI = "pei"
    LIS = "lis"


def settings_kind(name: str) -> type[NodeSettings]:
    module = import_module(f"gateways.{name}.settings")
    kind: type[NodeSettings] = getattr(module, f"{name.capitalize()}Settings")
    return kind
