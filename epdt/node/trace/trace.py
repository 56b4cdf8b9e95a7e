"""The messages that a node has lately sent and received."""

from epdt.net.tap import Ring, Tap
from epdt.node.settings import TraceSettings


class Trace(Tap):
    on = False

    def start(self, settings: TraceSettings) -> None:
        """Until then it keeps nothing."""
        eighth = settings.megabytes * 1_000_000 // 8
        self.signalling, self.heartbeats, self.junk = Ring(6 * eighth), Ring(eighth), Ring(eighth)
        self.on = eighth > 0
