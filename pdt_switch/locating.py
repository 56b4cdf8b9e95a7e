"""Pulling a position (eToC 9.1.10.2) and setting a reporting rule (9.1.10.3)."""

from collections.abc import Mapping

from epdt.node.positions import Positions
from epdt.node.trunk.link import USER_SECONDS
from epdt.store.directory import Directory, Subscriber
from epdt.store.history import Fix
from epdt.wire import psip, ptt, reporting_rule
from epdt.wire.causes import Cause, Refusal
from epdt.wire.location import Position
from epdt.wire.numbers import Number
from epdt.wire.ptt import Service
from epdt.wire.reporting_rule import ReportingRule
from pdt_switch.awaited import WAIT_SECONDS, Awaited, in_time
from pdt_switch.registration import Whereabouts, link_to


class Locating:
    def __init__(
        self, directory: Directory, registered: Mapping[Number, Whereabouts], positions: Positions
    ) -> None:
        self._directory = directory
        self._registered = registered
        self._positions = positions
        self._reports: Awaited[Position] = Awaited()
        positions.watchers.append(lambda position: self._reports.tell(position.number, position))

    async def pull(self, user: Subscriber, actor: Subscriber | None) -> Fix:
        number = self._online_half(user)
        with self._reports.expecting(number) as report:
            await self._send(number, actor, Service.PULL_POSITION)
            position = await in_time(report)
        if position is None:
            why = f"{number} agreed, but no report came in {WAIT_SECONDS:g} s"
            raise Refusal(504, Cause.TIMER_EXPIRED, why)
        if not position.has_fix:
            raise Refusal(409, Cause.NO_RESOURCES, f"{number} has no satellite fix")
        return self._positions.latest[number]

    async def set_rule(
        self, user: Subscriber, actor: Subscriber | None, rule: ReportingRule | None
    ) -> None:
        """No rule puts the terminal back to its configured reporting."""
        body = rule.write() if rule else b""
        await self._send(self._online_half(user), actor, Service.REPORTING_RULE, body, UpdType=0)

    def _online_half(self, user: Subscriber) -> Number:
        numbers = (half.number for half in self._directory.halves(user))
        return next(filter(self._registered.__contains__, numbers), user.number)

    async def _send(
        self,
        number: Number,
        actor: Subscriber | None,
        service: Service,
        body: bytes = b"",
        **params: object,
    ) -> None:
        link = link_to(self._registered, number)
        order = ptt.header(service, **params, Caller=psip.address(actor.number) if actor else None)
        request = link.request("MESSAGE", number, order, reporting_rule.CONTENT_HEADER, body=body)
        await link.order(request, USER_SECONDS + 2)
