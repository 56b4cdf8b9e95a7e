"""One of several Centers: which numbers it serves, and where it sends a terminal that is not its.

The switch holds the ranges. A Center that has been told none serves everyone.
"""

from collections.abc import Callable, Iterable

from epdt.net.ports import written
from epdt.net.timer import Timer
from epdt.node.backlog import Backlog
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory
from epdt.wire import centers
from epdt.wire.causes import Cause, Refusal
from epdt.wire.centers import Centers, Share
from epdt.wire.numbers import Number

_TOLD_WITHIN = 6.0  # seconds of the link's return, or else the switch has ranges no longer
_EVICTIONS_PER_SECOND = 500


class OwnShare:
    def __init__(
        self,
        kit: Kit,
        name: str,
        trunk: Trunk,
        registered: Iterable[Number],
        evict: Callable[[Number, Cause, str], object],
    ) -> None:
        self.watchers: list[Callable[[], None]] = []
        self._directory = kit.directory
        self._log = kit.log
        self._name = name
        self._registered = registered
        self._evict = evict
        self._strays = Backlog(self._send_away, _EVICTIONS_PER_SECOND)
        self._untold = Timer(lambda: self._adopt(None))
        trunk.notices[centers.CONTENT_TYPE] = self._told
        trunk.watch(self._link_changed)

    def close(self) -> None:
        self._untold.close()
        self._strays.close()

    def _told(self, link: Link, transaction: ServerTransaction) -> None:
        table = Centers.read(transaction.request.body)
        if self._name not in (share.name for share in table.shares):
            why = f"switch.name is {self._name} at this Center, and no such peer has numbers"
            raise Refusal(404, Cause.ILLEGAL_USER, why)
        transaction.respond(200)
        self._untold.stop()
        self._adopt(table)

    def _link_changed(self, link: Link) -> None:
        self._untold.stop()
        if link.up and self._directory.centers:
            self._untold.start(_TOLD_WITHIN)

    def _adopt(self, table: Centers | None) -> None:
        directory, old = self._directory, self._directory.centers
        if table and old and table.shares == old.shares:
            return
        directory.centers, directory.center = table, self._name
        self._log.info("number ranges changed", centers=len(table.shares) if table else 0)
        self._strays.add(list(filter(directory.is_at_another_center, self._registered)))
        for watcher in self.watchers:
            watcher()

    def _send_away(self, number: Number) -> None:
        if self._directory.is_at_another_center(number):
            self._evict(number, Cause.REGISTER_AGAIN, "its number is not in this Center's ranges")


def share_serving(directory: Directory, number: str) -> Share:
    """For a number that is not this Center's."""
    share = directory.centers.share_of(number) if directory.centers else None
    if share is None:
        why = f"{number} is in no Center's range; add it to a peer's numbers at the switch"
        raise Refusal(403, Cause.ILLEGAL_USER, why)
    return share


def not_ours(number: str, share: Share) -> Refusal:
    return Refusal(403, Cause.ILLEGAL_USER, f"{number} is in the range of the Center {share.name}")


def check_is_ours(directory: Directory, number: Number, transport: str) -> None:
    """RFC 3261 10.3 lets a registrar redirect. Nobody is sent from TLS to an address without it."""
    if not directory.is_at_another_center(number):
        return
    share = share_serving(directory, number)
    refusal = not_ours(number, share)
    if share.sip is None or transport == "TLS":
        raise refusal
    over = "" if transport == "UDP" else f";transport={transport.lower()}"
    raise Refusal(
        302,
        Cause.REGISTER_AGAIN,
        f"{refusal}, at {written(share.sip)}",
        ("Contact", f"<sip:{written(share.sip)}{over}>"),
        HttpsPort=share.https_port,
        PositionPort=share.position_port,
    )
