"""Slows down a source that keeps failing to authenticate, and never the subscriber it names."""

from collections import OrderedDict
from collections.abc import Hashable
from math import ceil

from epdt.net.ports import Address
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.wire.causes import Cause, Refusal

PER_SOCKET_AND_NUMBER = (10, 0.5)  # failures at once, and per second
PER_HOST = (100, 5)  # many terminals may share an address
MAX_SOURCES = 65536


class Throttle:
    def __init__(self) -> None:
        self._allowances: OrderedDict[Hashable, Allowance] = OrderedDict()

    def check(self, source: Address, number: str, *, registered_there: bool) -> None:
        """Its neighbours' failures do not count against a terminal that is already in."""
        keys = [(source, number)] if registered_there else [(source, number), source[0]]
        allowances = filter(None, map(self._allowances.get, keys))
        if wait := max((allowance.wait(now()) for allowance in allowances), default=0):
            retry = ("Retry-After", str(ceil(wait)))
            raise Refusal(503, Cause.CONGESTION, "too many failures from this address", retry)

    def tried(self, source: Address, number: str) -> None:
        self._spend((source, number), PER_SOCKET_AND_NUMBER)

    def failed(self, source: Address, number: str) -> None:
        self.tried(source, number)
        self._spend(source[0], PER_HOST)

    def succeeded(self, source: Address, number: str) -> None:
        self._allowances.pop((source, number), None)

    def _spend(self, key: Hashable, rate: tuple[float, float]) -> None:
        self._allowances.setdefault(key, Allowance(*rate)).spend(now())
        self._allowances.move_to_end(key)
        if len(self._allowances) > MAX_SOURCES:
            self._allowances.popitem(last=False)
