"""Judges and stores what is set for a user: forwarding, do-not-disturb and the like."""

from collections.abc import Iterable
from dataclasses import replace

from epdt.node.calls.forwarding import checked_target
from epdt.node.calls.permission import (
    callee,
    check_active,
    check_in_sight,
    check_monitor,
    check_permitted,
    group_for,
)
from epdt.node.calls.restrictions import is_telephone
from epdt.node.kit import Kit
from epdt.node.messages import answer
from epdt.node.supplementary import audit
from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Directory, Entry, Permission, Subscriber
from epdt.store.store import Store
from epdt.store.user_services import Services, kinds_in
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, SetupError
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from epdt.wire.service_orders import Action, ServiceOrder
from epdt.wire.wishes import Condition, Traffic
from pdt_switch.chores import Chores

MAX_MONITORED = 32  # users and groups, by one listener

_ONES_OWN = (Action.MONITOR, Action.CANCEL_MONITOR)


class UserServices:
    def __init__(self, kit: Kit, store: Store, chores: Chores) -> None:
        self._kit = kit
        self._directory = kit.directory
        self._store = store
        self._chores = chores

    def ordered(self, link: Link, transaction: ServerTransaction) -> None:
        """From a user, by way of its Center or site."""
        order = ServiceOrder.from_peer(transaction.request)

        async def serve() -> None:
            refusal = None
            try:
                await self.apply(order)
            except Refusal as refused:
                refusal = refused.with_traceback(None)
            except Malformed as error:
                refusal = Refusal(400, Cause.INVALID_MANDATORY_ELEMENT, str(error))
            except SetupError:
                refusal = Refusal(503, Cause.NETWORK_FAILURE, "the database is unavailable")
            audit(self._kit, order, refusal)
            answer(transaction, Service.SUPPLEMENTARY)(refusal)

        self._chores.start(serve())

    async def apply(self, order: ServiceOrder) -> None:
        order = self.judged(order)

        def edit(entries: dict[Number, Entry]) -> None:
            for number, user in entries.items():
                if isinstance(user, Subscriber):
                    entries[number] = replace(user, services=_changed(user.services, order, ours))

        ours = [half.number for half in self._directory.halves(self._user(order.whose))]
        await self._store.amend(self._concerned(order, ours), edit)

    def judged(self, order: ServiceOrder) -> ServiceOrder:
        """The order as it is to be carried out. Raises Refusal."""
        user = self._user(order.whose)
        if order.by is not None:
            self._check_authority(self._user(order.by), user, order.action)
        match order.action:
            case Action.FORWARD:
                return self._forward(user, order)
            case Action.MONITOR:
                check_monitor(self._directory, user, order.target)
            case Action.ALARM_DESTINATION if order.to and order.to.is_group:
                group_for(self._directory, user, order.to)
            case Action.ALARM_DESTINATION if order.to:
                _check_takes_messages(self._directory, callee(self._directory, order.to))
            case Action.INCLUDE | Action.TRANSFER | Action.ALARM:
                raise Malformed(f"{order.action} is for the node that serves the user")
        return order

    def _user(self, number: Number) -> Subscriber:
        if user := self._directory.subscribers.get(number):
            if not self._directory.numbering.is_elsewhere(number):
                return user
            why = f"the services of {number} are set at its own switch"
            raise Refusal(403, Cause.SERVICE_NOT_SUPPORTED, why)
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"there is no user {number}")

    def _check_authority(self, by: Subscriber, user: Subscriber, action: Action) -> None:
        if action is Action.CANCEL_MONITOR and by is user:  # whatever has become of it
            return
        check_active(by)
        if action is Action.ALARM_DESTINATION:
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, "an administrator sets where alarms go")
        if action in _ONES_OWN and by is not user:
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, "a user monitors only for itself")
        if by.only_listens or not by.answers_to(user.number):
            check_permitted(by, Permission.FORWARD)
            check_in_sight(self._directory, by, user.number)

    def _forward(self, user: Subscriber, order: ServiceOrder) -> ServiceOrder:
        if order.by is not None:
            check_in_sight(self._directory, self._user(order.by), order.target)
        target = checked_target(self._directory, user, order.target)
        unanswered = order.condition is Condition.NO_ANSWER
        only_voice = unanswered or is_telephone(self._directory, target.number)
        if only_voice and order.traffic is Traffic.ALL:
            order = replace(order, traffic=Traffic.VOICE)
        if order.traffic is Traffic.DATA:
            if unanswered:
                raise Refusal(488, Cause.CALL_TYPE_MISMATCH, "a message does not ring")
            _check_takes_messages(self._directory, target)
        if user.answers_to(target.number):
            raise Refusal(403, Cause.SEMANTIC_ERROR, f"{user.number} cannot forward to itself")
        if order.condition in (None, Condition.ALWAYS):
            for traffic in kinds_in(order.traffic):
                if any(map(user.answers_to, self._always_from(target, traffic))):
                    why = f"that would be a loop: {target.number} forwards to {user.number}"
                    raise Refusal(403, Cause.SEMANTIC_ERROR, why)
        return order

    def _always_from(self, first: Subscriber, traffic: Traffic) -> Iterable[Number]:
        seen: set[Number] = set()
        user: Subscriber | None = first
        while user and (to := user.services.target(traffic, Condition.ALWAYS)) and to not in seen:
            seen.add(to)
            user = self._directory.subscribers.get(to)
        return seen

    def _concerned(self, order: ServiceOrder, halves: list[Number]) -> list[Number]:
        if order.action is Action.CANCEL_FORWARDS_TO_ME:
            users = self._directory.subscribers.values()
            return [u.number for u in users if any(it.to in halves for it in u.services.forwards)]
        return [order.whose] if order.action in _ONES_OWN else halves


def _check_takes_messages(directory: Directory, target: Subscriber) -> None:
    if is_telephone(directory, target.number):
        raise Refusal(488, Cause.CALL_TYPE_MISMATCH, "a telephone takes no messages")


def _changed(services: Services, order: ServiceOrder, halves: list[Number]) -> Services:
    match order.action:
        case Action.FORWARD:
            condition = order.condition or Condition.ALWAYS
            return services.forwarding(order.traffic, condition, order.target)
        case Action.CANCEL_FORWARD:
            return services.not_forwarding(order.traffic, order.condition)
        case Action.CANCEL_FORWARDS_TO_ME:
            return services.not_forwarding_to(*halves)
        case Action.MONITOR:
            if len(monitors := services.monitors | {order.target}) > MAX_MONITORED:
                why = f"{order.whose} monitors {MAX_MONITORED} numbers already"
                raise Refusal(403, Cause.NO_RESOURCES, why)
            return replace(services, monitors=monitors)
        case Action.CANCEL_MONITOR:
            return replace(services, monitors=services.monitors - {order.target})
        case Action.ALARM_DESTINATION:
            return replace(services, alarm_to=order.to)
        case Action.CALL_BACK | Action.CANCEL_CALL_BACK:
            return replace(services, call_back=order.action is Action.CALL_BACK)
        case _:
            return services.quieted(order.traffic, on=order.action is Action.DO_NOT_DISTURB)
