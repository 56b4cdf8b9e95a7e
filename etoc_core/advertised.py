"""Notices the signs of a wrong `advertise`, which users know as calls with no sound."""

import re

from epdt.net.ports import written
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.logs import Logger
from epdt.sip.transactions import ServerTransaction

QUIET_SECONDS = 300

_IPV4 = re.compile(r"[0-9]{1,3}(?:\.[0-9]{1,3}){3}")


class AdvertisedAddress:
    """It is shown only the requests of users who have proved themselves."""

    def __init__(self, log: Logger) -> None:
        self._log = log
        self._misnamed = Allowance(1, 1 / QUIET_SECONDS)
        self._unacknowledged = Allowance(1, 1 / QUIET_SECONDS)

    def compare(self, transaction: ServerTransaction) -> None:
        """A name is not looked up, since that would block."""
        named = transaction.request.uri.host
        if named != _ours(transaction) and _IPV4.fullmatch(named) and self._misnamed.take(now()):
            advice = f"if users reach the Center at {named}, set advertise to that"
            self._warn(transaction, "a user names us by another address", advice)

    def unacknowledged(self, transaction: ServerTransaction) -> None:
        if self._unacknowledged.take(now()):
            advice = "set advertise to the address at which users reach the Center"
            self._warn(transaction, "our 200 was never acknowledged", advice)

    def _warn(self, transaction: ServerTransaction, why: str, advice: str) -> None:
        self._log.warning(
            "advertise is probably wrong",
            advertised=_ours(transaction),
            named=transaction.request.uri.host[:64],
            address=written(transaction.flow.remote),
            why=why,
            advice=advice,
        )


def _ours(transaction: ServerTransaction) -> str:
    return transaction.flow.local.rpartition(":")[0]
