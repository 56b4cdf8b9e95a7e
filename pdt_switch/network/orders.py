"""Orders follow a user who is away, and its answers, choices and positions go home."""

from epdt.node.calls.control import no_call
from epdt.node.kit import Kit
from epdt.node.positions import Positions
from epdt.node.trunk.link import USER_SECONDS, Link
from epdt.node.trunk.trunk import Route
from epdt.node.visitors.profile import is_visitor
from epdt.sip.transactions import ServerTransaction
from epdt.wire import location, psip
from epdt.wire.causes import Cause, Refusal
from epdt.wire.location import Position
from epdt.wire.ptt import Extension, Service
from pdt_switch.network.relay import pass_on
from pdt_switch.network.trail import Trail
from pdt_switch.routes import Routes

_FROM_HOME = (
    *(Service.CONTROL, Service.AUTHENTICATE, Service.KICK_OFF, Service.RELEASE),
    *(
        Service.EXIT,
        Service.BREAK_IN,
        Service.PULL_POSITION,
        Service.REPORTING_RULE,
        Service.REGROUP,
    ),
)
_CHOICES = (Service.WORKING_GROUP, Service.SUPPLEMENTARY)
_ABOUT_CALLS = (Service.RELEASE, Service.BREAK_IN, Service.SUPPLEMENTARY)
_TO_HOME = (*_CHOICES, Service.CONFIRM)  # a kill is confirmed when the visit is already over


class Orders:
    def __init__(self, kit: Kit, routes: Routes, trail: Trail, positions: Positions) -> None:
        self._kit = kit
        self._routes = routes
        self._trail = trail
        self._positions = positions
        positions.on_pushed = self._pushed

    def before(self, own: Route) -> Route:
        """The route `own` is left with what is for this switch."""

        def route(link: Link, transaction: ServerTransaction) -> None:
            if onward := self._onward(link, transaction):
                pass_on(transaction, onward, seconds=USER_SECONDS + 1)
            else:
                own(link, transaction)

        return route

    def _onward(self, link: Link, transaction: ServerTransaction) -> Link | None:
        request, fields = transaction.request, Extension.of(transaction.request)
        service = next((it for it in (*_FROM_HOME, *_TO_HOME) if it in fields), None)
        if service is None:
            return None
        number, from_afar = psip.number_at(request.uri.user), self._routes.is_switch(link)
        if from_afar and service is Service.EXIT:
            number = psip.number_at(fields.require("who"))
        elif from_afar and number.is_group and service in _ABOUT_CALLS:
            raise no_call(number)  # it asks after a member here, and would have had that call
        elif service is Service.SUPPLEMENTARY and request.method == "PUBLISH":
            return None  # an include, which is for the switch that has the call
        visit = self._trail.visits.get(number)
        if from_afar and service in _CHOICES and not (visit and visit.link is link):
            raise Refusal(403, Cause.CALLER_NOT_PERMITTED, f"{number} is not behind {link}")
        if not is_visitor(self._kit.directory, number):
            return None
        if service in _TO_HOME:
            return self._routes.way_home(number)
        if visit is None or visit.homeward is not link:
            raise Refusal(480, Cause.CALLEE_POWERED_OFF, f"{number} is not registered")
        return visit.link

    def _pushed(self, link: Link, position: Position) -> bool:
        """Whether the position is for this switch to keep."""
        number = position.number
        visit = self._trail.visits.get(number)
        if visit is None or visit.link is not link:
            return not self._routes.is_switch(link)
        if homeward := visit.homeward:
            signature = homeward.signature(location.write_push(position))
            homeward.push(location.write_push(position, spare=signature))
        elif position.has_fix:
            self._positions.keep(position)
        return number in self._kit.directory.subscribers
