"""The Center's routing tables: which service takes each request on PU and on PT."""

from collections.abc import Mapping

from epdt.node.calls.control import Control
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.trunk_legs import read_dial
from epdt.node.kit import Kit
from epdt.node.messages import Post
from epdt.node.stun import Stun
from epdt.node.supplementary import Supplementary
from epdt.node.trunk.event_feed import EventFeed
from epdt.node.trunk.link import Link
from epdt.node.trunk.trunk import Route, Trunk, by_service, service_among
from epdt.node.working_group import WorkingGroups
from epdt.sip.transactions import ServerTransaction
from epdt.store.directory import Subscriber
from epdt.wire import ptt
from epdt.wire.ptt import Extension, Service
from etoc_core.admission import Admission
from etoc_core.calls import Calls
from etoc_core.courier import Courier
from etoc_core.dual_mode import RadiosOnline
from etoc_core.heartbeat import Heartbeat
from etoc_core.kick_off import KickOff
from etoc_core.overload import Overload
from etoc_core.phones.dialling import Dialling
from etoc_core.pu import Pu
from etoc_core.router import UserService
from etoc_core.short_messages import ShortMessages


def pu_routes(
    pu: Pu,
    *,
    exchange: Exchange,
    admission: Admission,
    overload: Overload,
    dialling: Dialling,
    messages: ShortMessages,
    supplementary: Supplementary,
    working_groups: WorkingGroups,
) -> dict[str, UserService]:
    """By method, for a user who has been let in."""

    def by_device(terminal: UserService, phone: UserService) -> UserService:
        def serve(transaction: ServerTransaction, user: Subscriber) -> None:
            exchange.users.acts(user.number)
            entry = admission.registration_at(transaction, user.number)
            extended = transaction.request.get(ptt.HEADER) or (entry and entry.is_terminal)
            (terminal if extended else phone)(transaction, user)

        return serve

    def choose_working_group(transaction: ServerTransaction, user: Subscriber) -> None:
        messages.post.check_rate(user.number)
        working_groups.choose(user, Extension.of(transaction.request).require("GDN"))
        transaction.respond(200, ptt.header(Service.WORKING_GROUP))

    calls = Calls(pu, exchange, messages.dialler)
    services: dict[Service, UserService] = {
        Service.MESSAGE: messages.message,
        Service.WORKING_GROUP: choose_working_group,
        Service.SUPPLEMENTARY: supplementary.from_terminal,
    }
    return {
        "OPTIONS": Heartbeat(admission, pu.settings.registration.heartbeat).options,
        "INVITE": overload.guard(by_device(calls.invite, dialling.invite)),
        "MESSAGE": by_device(_by_service(services), messages.from_phone),
    }


def pt_routes(
    kit: Kit,
    trunk: Trunk,
    *,
    exchange: Exchange,
    overload: Overload,
    post: Post,
    courier: Courier,
    kick_off: KickOff,
    stun: Stun,
    supplementary: Supplementary,
    radios: RadiosOnline,
    feed: EventFeed,
) -> dict[str, Route]:
    """By method, for the switch."""

    def invited(link: Link, transaction: ServerTransaction) -> None:
        overload.invited()
        exchange.invited_by_home(link, transaction, read_dial(transaction.request))

    messages: dict[Service, Route] = {
        Service.MESSAGE: post.arrived,
        Service.PULL_POSITION: courier.pass_on,
        Service.REPORTING_RULE: courier.pass_on,
        Service.REGROUP: trunk.once_refreshed(courier.pass_on),
    }
    orders: dict[Service, Route] = {
        Service.KICK_OFF: kick_off.ordered,
        Service.AUTHENTICATE: kick_off.demanded,
        Service.CONTROL: stun.ordered,
        **supplementary.routes,
        **Control(kit.directory, exchange).routes,
    }
    return {
        "INVITE": invited,
        "MESSAGE": by_service(messages),
        "PUBLISH": by_service(orders),
        "REGISTER": radios.roll,
        "SUBSCRIBE": feed.subscribed,
    }


def _by_service(services: Mapping[Service, UserService]) -> UserService:
    def serve(transaction: ServerTransaction, user: Subscriber) -> None:
        services[service_among(services, transaction)](transaction, user)

    return serve
