"""The UDP port on which terminals report their positions (9.1.10.4)."""

from epdt.net.ports import Address, Interface, written
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.kit import Kit
from epdt.node.positions import Positions
from epdt.wire import location
from epdt.wire.errors import Malformed
from etoc_core.registrations import Registrations
from etoc_core.settings import CenterPositions


class PositionReports:
    def __init__(
        self,
        kit: Kit,
        settings: CenterPositions,
        interface: Interface,
        registrations: Registrations,
        positions: Positions,
    ) -> None:
        self.port = interface.open(settings.port, self._receive, "positions.port")
        self._kit = kit
        self._order = settings.byte_order
        self._registrations = registrations
        self._positions = positions
        self._lines = Allowance(10, 0.2)

    def _receive(self, data: bytes, source: Address) -> None:
        """A report has no proof of its sender, so it must come from where that is registered."""
        try:
            position = location.read_report(data, self._order)
        except Malformed as error:
            self._drop("malformed_position", source, str(error))
            return
        entry = self._registrations.get(position.number)
        if entry and entry.flow.remote[0] == source[0]:
            self._positions.reported(position)
        else:
            why = f"{position.number} is not registered from this address"
            self._drop("unknown_position_source", source, why)

    def _drop(self, reason: str, source: Address, why: str) -> None:
        self._kit.metrics.dropped(reason)
        if self._lines.take(now()):
            self._kit.log.info("position dropped", address=written(source), why=why)
