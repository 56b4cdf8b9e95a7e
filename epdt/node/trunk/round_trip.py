"""A link's round trip, and the transaction timers that follow from it (RFC 6298)."""

from epdt.sip.timers import Timers

_LEAST_MARGIN = 0.04
_MOST_T1 = 1.0
_TIMEOUT = 6.0


def _timers(t1: float) -> Timers:
    return Timers(t1=t1, t2=max(0.5, 2 * t1), t4=1.0, timeout=_TIMEOUT)


class RoundTrip:
    """With SIP's usual T1 of 500 ms, one lost packet would break the 700 ms limit."""

    def __init__(self) -> None:
        self.smoothed = 0.0
        self.timers = _timers(0.3)
        self._variation: float | None = None

    def sample(self, seconds: float) -> None:
        if self._variation is None:
            self.smoothed, self._variation = seconds, seconds / 8
        self._variation += (abs(seconds - self.smoothed) - self._variation) / 4
        self.smoothed += (seconds - self.smoothed) / 8
        margin = max(_LEAST_MARGIN, 4 * self._variation)
        self.timers = _timers(min(self.smoothed + margin, _MOST_T1))
