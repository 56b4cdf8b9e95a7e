"""The Center under more than it can carry: what waits, what is refused, and what never is."""

from collections import OrderedDict
from collections.abc import Hashable, Iterable
from contextlib import ExitStack
from math import inf

from epdt.net.timer import now
from epdt.node.calls.exchange import Exchange
from epdt.node.dialler import Destination, Dialler
from epdt.node.kit import Kit
from epdt.node.overload.call_gate import ROOM_SECONDS, ROOM_TYPE, CallGate
from epdt.node.overload.governor import Rate, Reading
from epdt.node.overload.shedding import Shedding
from epdt.node.trunk.link import Link
from epdt.sip.flow import Flow
from epdt.sip.transactions import ServerTransaction
from epdt.sip.triage import Addresses, Triage
from epdt.sip.udp import UdpTransport
from epdt.store.directory import Subscriber
from epdt.wire.priority import CallPriority
from epdt.wire.ptt import Extension
from epdt.wire.sip import Request
from etoc_core.router import UserService
from etoc_core.settings import CenterSettings

REGISTRATIONS_ASKED_BACK = (500, 20)  # a second, and within so many seconds
_REFUSALS_REMEMBERED = 1024


class Overload:
    def __init__(
        self, kit: Kit, settings: CenterSettings, exchange: Exchange, dialler: Dialler, switch: Link
    ) -> None:
        self._kit = kit
        self._priorities = settings.sip.priorities_read
        self._dialler = dialler
        self._switch = switch
        self._gate = CallGate(kit, settings.overload, exchange)
        self._triage: Triage | None = None
        self._dialled = Rate()
        self._tight_until = -inf
        self._refused: OrderedDict[Hashable, None] = OrderedDict()
        self._teardown = ExitStack()
        self._teardown.callback(self._gate.close)
        kit.pulse.watchers.append(self._observed)
        self._teardown.callback(kit.pulse.watchers.remove, self._observed)

    def sort(self, udp: UdpTransport, registered: Addresses, trunks: Iterable[Flow]) -> None:
        """From now on, what strangers send gets only a share of the time."""
        for trunk in trunks:
            registered.place(trunk.remote, trunk.remote)
        registrations = Shedding(self._kit, "registrations", *REGISTRATIONS_ASKED_BACK)
        strangers = Shedding(self._kit, "strangers", *REGISTRATIONS_ASKED_BACK)
        self._triage = triage = Triage(registered, udp, registrations.shed, strangers.shed)
        udp.arrived = triage.arrived
        for part in (registrations, strangers, triage):
            self._teardown.callback(part.close)
        self._kit.metrics.gauge("waiting", "Datagrams that wait their turn", lambda: triage.waiting)

    def guard(self, invite: UserService) -> UserService:
        """It refuses before the 100, and so keeps no transaction."""

        def serve(transaction: ServerTransaction, user: Subscriber) -> None:
            request = transaction.request
            if not self._gate.is_running(request.uri.user):
                self._admit(request, user)
            invite(transaction, user)

        return serve

    def invited(self) -> None:
        """The switch has a call for us. It was the one to refuse that, so we only count it."""
        self._gate.governor.started(now())
        self._has_room()

    def close(self) -> None:
        self._teardown.close()

    def _admit(self, request: Request, user: Subscriber) -> None:
        time = now()
        self._dialled.count(time)
        # A repeat that has crossed its refusal would start a call that nobody wants.
        key = hash((user.number, request.call_id, request.cseq.number, request.via.branch))
        if (key in self._refused or not self._has_room()) and self._can_wait(request, user):
            self._refused[key] = None
            if len(self._refused) > _REFUSALS_REMEMBERED:
                self._refused.popitem(last=False)
            raise self._gate.refusal()
        self._gate.governor.started(time)

    def _has_room(self) -> bool:
        if not (room := self._gate.has_room()):
            self._tight_until = now() + ROOM_SECONDS
        return room

    def _can_wait(self, request: Request, user: Subscriber) -> bool:
        """Not an emergency, an order such as an alarm, or a way into a call that is running."""
        asked = self._priorities[Extension.of(request).integer("PrioAttribute", 0, 2)]
        wanted = self._dialler.read(user, request.uri.user or request.to.uri.user)
        if not isinstance(wanted, Destination):
            return False
        urgent = CallPriority.EMERGENCY in (asked, wanted.priority)
        return not (urgent or self._gate.is_running(wanted.number))

    def _observed(self, reading: Reading) -> None:
        governor, time, link = self._gate.governor, now(), self._switch
        if self._triage:
            self._triage.adjust(1.0 if governor.holding_back else reading.busy)
        if link.up and (governor.holding_back or time < self._tight_until):
            # The switch's calls get half, and whatever our own users do not ask for.
            room = max(governor.limit / 2, governor.limit - self._dialled.at(time))
            notify = link.request("NOTIFY", None, ("Content-Type", ROOM_TYPE), body=b"%.2f" % room)
            link.ask(notify, lambda reply: None)
