"""Operators' logins, which every node of a deployment accepts."""

from epdt.node.kit import Kit
from epdt.store.store import Store


class Logins:
    def __init__(self, kit: Kit, store: Store) -> None:
        pass
