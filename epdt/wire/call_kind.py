"""The kinds of call."""

from enum import StrEnum


class CallKind(StrEnum):
    GROUP = "group"
    HALF_DUPLEX = "half-duplex"
    FULL_DUPLEX = "full-duplex"
    AMBIENT = "ambient"


PRIVATE = (CallKind.HALF_DUPLEX, CallKind.FULL_DUPLEX)  # by `duplex`
