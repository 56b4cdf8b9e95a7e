"""What a terminal raises."""

from epdt.ue.errors import CallEnded, FloorDenied, Refused, TerminalError

__all__ = ["CallEnded", "FloorDenied", "Refused", "TerminalError"]
