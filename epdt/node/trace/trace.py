"""The messages that a node has lately sent and received."""

from epdt.node.settings import TraceSettings


class Trace:
    def start(self, settings: TraceSettings) -> None:
        """Until then it keeps nothing."""
