"""Packet data between a radio and the network (GA/T 1056 5.2.1.37).

The network's end is the radio's home switch. Any other switch only passes a datagram on.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.node.calls.permission import check_active
from epdt.node.kit import Kit
from epdt.node.trunk.link import Link
from epdt.node.visitors.profile import is_visitor
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Kind, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.packet_data import OTAP_PORT, PER_RADIO, SITE_SECONDS, Datagram, too_fast
from epdt.wire.wishes import Traffic
from pdt_switch.mailboxes import Mailboxes
from pdt_switch.network.relay import pass_on
from pdt_switch.registration import Whereabouts, link_to
from pdt_switch.routes import Routes


class PacketData:
    def __init__(self, kit: Kit, registered: Mapping[Number, Whereabouts], routes: Routes) -> None:
        self.mailboxes = Mailboxes(
            lambda: kit.metrics.dropped("unread_datagram"), lambda: kit.journal.closed
        )
        self.on_otap: Callable[[Datagram], None] = lambda datagram: None
        self._kit = kit
        self._registered = registered
        self._routes = routes
        self._allowances: dict[Number, Allowance] = defaultdict(lambda: Allowance(*PER_RADIO))

    async def send(self, user: Subscriber, port: int, data: bytes) -> None:
        """Returns once the radio has it. Raises Refusal."""
        datagram, link = Datagram(user.number, port, data), self._link_of(user)
        if port != OTAP_PORT:
            if user.services.is_quiet(Traffic.DATA):  # GA/T 1366 B.2.7.13
                raise Refusal(486, Cause.USER_BUSY, f"{user.number} has do-not-disturb on for data")
            if not self._allowances[user.number].take(now()):
                raise too_fast(user.number)
        request = link.request("MESSAGE", user.number, *datagram.headers(), body=data)
        await link.order(request, SITE_SECONDS + 2)

    def arrived(self, link: Link, transaction: ServerTransaction) -> None:
        datagram = Datagram.read(transaction.request)
        user = self._kit.directory.subscribers.get(datagram.radio)
        if is_visitor(self._kit.directory, datagram.radio):
            self._pass_on(link, datagram, transaction)
        elif user and datagram.up and self._link_of(user) is link:
            self._take(datagram)
            transaction.respond(200)
        else:
            raise _not_from(link, datagram)

    def _link_of(self, user: Subscriber) -> Link:
        if user.kind is not Kind.RADIO:
            why = f"{user.number} is a {user.kind}, and only a radio has packet data"
            raise Refusal(488, Cause.SERVICE_NOT_SUPPORTED, why)
        if is_visitor(self._kit.directory, user.number):
            why = f"{user.number} is a visitor, and has packet data only with its home"
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, why)
        check_active(user)
        return link_to(self._registered, user.number)

    def _take(self, datagram: Datagram) -> None:
        if datagram.port == OTAP_PORT:
            self.on_otap(datagram)
            return
        letter = self.mailboxes.put(datagram)
        about = {"id": letter.id, "port": datagram.port, "size": len(datagram.data)}
        self._kit.journal.announce("data", own=True, number=datagram.radio, **about)

    def _pass_on(self, link: Link, datagram: Datagram, transaction: ServerTransaction) -> None:
        """Between a visitor and its home, so that no third party can program it."""
        home = self._routes.way_home(datagram.radio)
        if (away := self._routes.way_to_visitor(datagram.radio)) is None:
            raise Refusal(480, Cause.CALLEE_POWERED_OFF, f"{datagram.radio} is not registered")
        source, onward = (away, home) if datagram.up else (home, away)
        if link is not source:
            raise _not_from(link, datagram)
        pass_on(transaction, onward, seconds=None if datagram.up else SITE_SECONDS + 1)


def _not_from(link: Link, datagram: Datagram) -> Refusal:
    why = f"{link} may not send data {'from' if datagram.up else 'to'} {datagram.radio}"
    return Refusal(403, Cause.CALLER_NOT_PERMITTED, why)
