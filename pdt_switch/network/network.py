"""A switch's part in a network of switches, put together."""

from contextlib import ExitStack

from epdt.node.calls.exchange import Exchange
from epdt.node.kit import Kit
from epdt.node.messages import Post
from epdt.node.positions import Positions
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Trunk
from epdt.node.visitors.profile import VISIT_TYPE
from epdt.node.visitors.record_copies import RECORD_TYPE
from epdt.sip.transactions import ServerTransaction
from epdt.wire import psip
from epdt.wire.ptt import Extension
from pdt_switch.alarm_board import AlarmBoard
from pdt_switch.listeners import Listeners
from pdt_switch.network.distress import DISTRESS_TYPE, Distress
from pdt_switch.network.home import Travellers
from pdt_switch.network.hosting import Hosting
from pdt_switch.network.orders import Orders
from pdt_switch.network.oversight import Oversight
from pdt_switch.network.queries import QUERY_TYPE, Queries
from pdt_switch.network.records import Records
from pdt_switch.network.trail import Trail
from pdt_switch.registration import Registrar
from pdt_switch.routes import Routes
from pdt_switch.settings import SwitchSettings


class Network:
    """Made once the trunk has its routes, since some requests only pass through them."""

    def __init__(
        self,
        kit: Kit,
        settings: SwitchSettings,
        trunk: Trunk,
        *,
        routes: Routes,
        registrar: Registrar,
        listeners: Listeners,
        exchange: Exchange,
        post: Post,
        positions: Positions,
    ) -> None:
        self.settings, self.routes = settings, routes
        self.links = registrar.switches = list(filter(routes.is_switch, trunk.links.values()))
        self.superiors = [link for link in self.links if settings.switches[link.name].superior]
        self.trail = trail = Trail()
        self.hosting = hosting = Hosting(kit, registrar, routes, trail, settings.max_visitors)
        self.oversight = Oversight()
        self.queries = Queries(kit, routes, self.superiors, self.oversight.answer)
        self._kit, self._notices = kit, trunk.notices
        self._numbering = kit.directory.numbering
        self._travellers = Travellers(kit, registrar, trail)
        self._teardown = ExitStack()
        self._teardown.callback(trail.close)
        self._teardown.callback(self.queries.close)
        registrar.on_visit, routes.way_to_visitor = self._register, trail.link_to
        trunk.watch(trail.link_changed)
        trunk.notices[QUERY_TYPE] = self.queries.asked
        kit.metrics.gauge("visitors", "Other systems' users here", lambda: len(hosting.visitors))
        kit.metrics.gauge("users_away", "Our users in other systems", lambda: self.away)
        if self.links:
            records = Records(kit, routes, trail, listeners, exchange)
            self._teardown.callback(records.close)
            post.on_arrived = records.message_arrived
            trunk.notices |= {VISIT_TYPE: hosting.prompted, RECORD_TYPE: records.copy_arrived}
            orders = Orders(kit, routes, trail, positions)
            for method in ("MESSAGE", "PUBLISH"):
                trunk.routes[method] = orders.before(trunk.routes[method])

    @property
    def away(self) -> int:
        return sum(visit.homeward is None for visit in self.trail.visits.values())

    def share_alarms(self, board: AlarmBoard) -> None:
        distress = Distress(self._kit, self.routes, board)
        self._teardown.callback(distress.close)
        self._notices[DISTRESS_TYPE] = distress.arrived

    def close(self) -> None:
        self._teardown.close()

    def _register(self, link: Link, transaction: ServerTransaction) -> None:
        number = psip.number_at(transaction.request.uri.user)
        if "Left" in (fields := Extension.of(transaction.request)):
            self.trail.left(number, link, fields.require("Ticket"))
            transaction.respond(200)
        elif link in self.links and not self._numbering.is_elsewhere(number):
            self._travellers.register(link, transaction, number)
        else:
            self.hosting.register(link, transaction, number)
