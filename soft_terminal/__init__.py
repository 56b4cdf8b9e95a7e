"""A scriptable eToC terminal: the project's public Python API. docs/terminal.md describes it.

Only the names in `__all__` are public.
"""

from epdt.ue.errors import CallEnded, FloorDenied, Refused, TerminalError
from epdt.wire.causes import Cause
from soft_terminal._bursts import Burst
from soft_terminal._call import SPEECH, Call
from soft_terminal._inbox import Message
from soft_terminal._terminal import Terminal

__all__ = [
    "SPEECH",
    "Burst",
    "Call",
    "CallEnded",
    "Cause",
    "FloorDenied",
    "Message",
    "Refused",
    "Terminal",
    "TerminalError",
]
