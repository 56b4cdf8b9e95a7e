"""A user's orders for supplementary services, at the Center or the site that serves it."""

from collections.abc import Mapping
from functools import partial

from epdt.node.calls.exchange import Exchange
from epdt.node.calls.include import Includes
from epdt.node.calls.members import Members
from epdt.node.calls.monitoring import Monitoring
from epdt.node.calls.permission import check_active
from epdt.node.kit import Kit
from epdt.node.messages import OnResult, Post, answer
from epdt.node.trunk.link import USER_SECONDS, Link
from epdt.node.trunk.trunk import Route, Trunk
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Subscriber
from epdt.store.history import RecordKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.content import Content
from epdt.wire.ptt import Service
from epdt.wire.service_orders import Action, ServiceOrder
from epdt.wire.sip import Response

STORE_SECONDS = USER_SECONDS + 2  # the switch may wait 10 s for its database


def audit(kit: Kit, order: ServiceOrder, refusal: Refusal | None) -> None:
    cause = refusal.cause if refusal else Cause.NORMAL
    outcome: dict[str, object] = {"result": refusal.status if refusal else 200, "cause": int(cause)}
    outcome |= {"why": str(refusal)} if refusal else {}
    action = order.action.value
    kit.log.info("action", action=action, by=order.by, number=order.whose, **outcome)
    detail = {"action": action, **details(order), **outcome}
    kit.journal.record(RecordKind.ACTION, order.by, order.whose, **detail)


def details(order: ServiceOrder) -> dict[str, object]:
    """For its audit record."""
    said: dict[str, object] = {"to": order.to, "condition": order.condition}
    if "forward" in order.action or "disturb" in order.action:
        said["traffic"] = order.traffic
    return {name: str(value) for name, value in said.items() if value}


class Supplementary:
    def __init__(
        self, kit: Kit, exchange: Exchange, post: Post, trunk: Trunk, members: Members, switch: Link
    ) -> None:
        self._kit = kit
        self._post = post
        self._switch = switch
        self._includes = Includes(kit.directory, exchange, trunk, members, switch)
        self._monitoring = Monitoring(kit, exchange, at_switch=False)
        exchange.private.leave_word = post.leave_word

    @property
    def routes(self) -> Mapping[Service, Route]:
        """For the switch's PUBLISH."""
        return {Service.SUPPLEMENTARY: self._includes.ordered}

    def order(self, order: ServiceOrder, then: OnResult) -> None:
        """Raises Refusal, or calls back."""
        user = self._sender(order)
        if order.action is Action.ALARM:
            self._alarm(user, then)
            return
        self._post.check_rate(user.number)
        if order.action in (Action.INCLUDE, Action.TRANSFER):
            self._include(user, order, then)
        else:
            self._store(order, then)

    def from_terminal(self, transaction: ServerTransaction, user: Subscriber) -> None:
        order = ServiceOrder.from_terminal(transaction.request, user.number)
        self.order(order, answer(transaction, Service.SUPPLEMENTARY))

    def close(self) -> None:
        self._monitoring.close()

    def _sender(self, order: ServiceOrder) -> Subscriber:
        if (user := self._kit.directory.subscribers.get(order.by or "")) is None:
            raise Refusal(403, Cause.ILLEGAL_USER, f"this node has no user {order.by}")
        check_active(user)
        return user

    def _alarm(self, user: Subscriber, then: OnResult) -> None:
        """GA/T 1056 5.2.1.12. `Post` raises it on the dispatchers' board."""
        if not (statuses := self._kit.alarms.statuses):
            raise Refusal(501, Cause.SERVICE_NOT_SUPPORTED, "alarms.statuses is empty")
        directory = self._kit.directory
        preset = user.services.alarm_to
        if preset and (preset in user.all_groups if preset.is_group else directory.user_at(preset)):
            to = preset
        elif user.all_groups:
            to = user.all_groups[0]
        elif dispatcher := directory.first_dispatcher():
            to = dispatcher.number
        else:
            raise Refusal(404, Cause.NO_SUCH_CALLEE, f"{user.number} has nobody to alarm")
        self._post.send(user, to, Content.of_status(min(statuses)), then)

    def _include(self, user: Subscriber, order: ServiceOrder, then: OnResult) -> None:
        def done(refusal: Refusal | None) -> None:
            audit(self._kit, order, refusal)
            then(refusal)

        try:
            self._includes.carry_out(user, order, done)
        except Refusal as refusal:
            done(refusal.with_traceback(None))

    def _store(self, order: ServiceOrder, then: OnResult) -> None:
        """The switch judges, stores and audits it. It holds here before the user is told so."""

        def replied(reply: Response | None) -> None:
            if reply and reply.ok:
                self._kit.refresh(partial(then, None))
            else:
                then(self._switch.refusal_in(reply))

        if not self._switch.up:
            raise Refusal(503, Cause.NETWORK_FAILURE, "the switch is out of reach")
        request = self._switch.request("MESSAGE", order.whose, order.trunk_header)
        self._switch.ask(request, replied, STORE_SECONDS)
