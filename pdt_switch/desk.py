"""The switch's name for the desk, which gateways use too."""

from epdt.node.access.desk import Desk

__all__ = ["Desk"]
