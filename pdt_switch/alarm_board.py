"""Every node's alarms, until each is cleared and acknowledged."""

from epdt.node.kit import Kit
from epdt.node.trunk.trunk import Trunk
from epdt.store.store import Store


class AlarmBoard:
    def __init__(self, kit: Kit, store: Store, trunk: Trunk) -> None:
        pass

    def close(self) -> None:
        pass
