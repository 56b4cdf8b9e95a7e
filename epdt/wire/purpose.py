"""Why a call is made, where that is not for its own sake."""

from enum import IntEnum


class Purpose(IntEnum):
    ORDINARY = 0
    INCLUDE = 1  # a private call that carries another call to one more user (GA/T 1056 5.2.1.34)
    MONITOR = 2  # an ambient call that carries another call to a listener (5.2.1.14)
