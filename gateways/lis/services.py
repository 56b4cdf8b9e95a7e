"""One line's services, put together."""

from collections.abc import Sequence
from datetime import tzinfo

from epdt.node.access.visitor import Visitor
from epdt.node.kit import Kit
from epdt.node.messages import Post
from gateways.lis.call_activity import Calls
from gateways.lis.identities import Identities
from gateways.lis.line import Line
from gateways.lis.monitoring import Monitoring
from gateways.lis.positions import Positions
from gateways.lis.radio_states import RadioStates
from gateways.lis.regrouping import Regrouping
from gateways.lis.short_data import ShortData
from gateways.lis.train_table import Cab


class LineServices:
    def __init__(self, kit: Kit, line: Line, cabs: Sequence[Cab], post: Post, zone: tzinfo) -> None:
        self.line = line
        self.cabs: dict[int, list[Cab]] = {}  # by set
        for cab in cabs:
            self.cabs.setdefault(cab.set_number, []).append(cab)
        self.identities = Identities(kit.directory, line.id, line.settings.numbers, cabs)
        self.positions = Positions(line)
        self.short_data = ShortData(kit, line, self.identities, post)
        self.calls = Calls(line, self.identities, kit.alarms, zone)
        self.regrouping = Regrouping(line)
        self.states = RadioStates(line)
        self.monitoring = Monitoring(line)

    def is_seen_by(self, visitor: Visitor) -> bool:
        """7.4.1: a line is one resource, which goes with its group."""
        return visitor.sees(self.line.settings.group)
